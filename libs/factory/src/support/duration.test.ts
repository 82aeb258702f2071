import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { parseDuration } from './duration.js';

test.each([
  [250, 250],
  ['250', 250],
  ['250ms', 250],
  [' 1.1 S ', 1100],
  ['2m', 120_000],
  ['1h', 3_600_000],
  ['00:00:30', 30_000],
  ['1.02:03:04.5', 93_784_500],
  [Infinity, Infinity],
  ['Infinity', Infinity],
  ['-00:00:00.001', Infinity],
])('%j is %d ms', (value, milliseconds) => {
  expect(parseDuration(value)).toBe(milliseconds);
});

test.each([-1, NaN, '', '-5s', '5 seconds', '1e3', '00:30', '00:61:00', null, {}, '9'.repeat(100_000)])(
  'case %# is no duration',
  (value) => {
    expect(parseDuration(value)).toBeUndefined();
  },
);

test('any text gives a length of time or nothing', () => {
  const text = fc.string({ unit: fc.constantFrom(...'0159.:- mshinfty') });
  fc.assert(
    fc.property(fc.oneof(text, fc.anything()), (value) => (parseDuration(value) ?? 0) >= 0),
    { numRuns: 5000 },
  );
});
