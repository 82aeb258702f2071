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

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];

test.each([
  ['00:05', 5 * MINUTE],
  ['6:12', 6 * HOUR + 12 * MINUTE],
  ['0:0:30', 30 * SECOND],
  ['000:009:00', 9 * MINUTE],
  ['0:0:1.25', 1250],
  ['0:1:.5', MINUTE + 500],
  ['1.02:00', DAY + 2 * HOUR],
  ['1:00:00:00', DAY],
  ['6:12:14:45.3448', 6 * DAY + 12 * HOUR + 14 * MINUTE + 45_344.8],
  ['10675199.00:00', 10_675_199 * DAY],
  ['-00:00:00.0010000', Infinity],
  ['-0:00:00.001', Infinity],
  ['-0:00:00:00.0010000', Infinity],
])("%j is %d ms, as .NET's TimeSpan.Parse reads it", (value, milliseconds) => {
  expect(parseDuration(value)).toBe(milliseconds);
});

test.each([
  ['5', 5],
  ['24:00:00', 24 * HOUR],
  ['99:30:00.5', 99 * HOUR + 30 * MINUTE + 500],
  ['1.36:00:00', DAY + 36 * HOUR],
])('%j is %d ms, unlike in .NET', (value, milliseconds) => {
  expect(parseDuration(value)).toBe(milliseconds);
});

test.each(['24:0:0', '100:00:00'])('%j, which could mean hours or days, is refused', (value) => {
  expect(parseDuration(value)).toBeUndefined();
});

test.each([
  '24:00',
  '0:60',
  '0:0:60',
  '1:24:00:00',
  '1.24:00',
  '0:05.5',
  '0:0:',
  '0:0:1,5',
  '0:0:1.12345678',
  '10675200.00:00',
  '-00:05',
  '1:1:1:1:1',
])('%j is out of range or no time span', (value) => {
  expect(parseDuration(value)).toBeUndefined();
});

test.each([-1, NaN, '', '-5s', '5 seconds', '1e3', '00:61:00', null, {}, '9'.repeat(100_000)])(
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
