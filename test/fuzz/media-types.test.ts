import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { answering } from './answering.js';
import { flood, floodOf, inTime, textOf } from './hostile.js';

const PIECES = ['text/plain', '*/*', '/', ';', ',', '"', '\\', '=', ' ', '\t', 'a', ';charset=', 'latin1', 'utf-8'];
const AS_LATIN1 = 'café';
const AS_UTF8 = 'caf\ufffd';

const textUnder = (type: string): Promise<string> =>
  answering({ headers: { 'content-type': type }, body: Buffer.from(AS_LATIN1, 'latin1') }).getText('');

test('any Content-Type gives text, in UTF-8 unless it names another charset', () =>
  fc.assert(
    fc.asyncProperty(textOf(PIECES), async (type) => {
      expect(type.includes('latin1') ? [AS_LATIN1, AS_UTF8] : [AS_UTF8]).toContain(await textUnder(type));
    }),
    { numRuns: 500 },
  ));

test('a charset is found among any other parameters', () => {
  const quoted = textOf(['a', ';', ',', ' ', '\\"', '\\\\', 'charset=utf-8']).map((text) => `"${text}"`);
  const parameters = fc.array(fc.oneof(quoted, fc.constant('b')).map((value) => `; a=${value}`));
  return fc.assert(
    fc.asyncProperty(parameters, parameters, async (before, after) => {
      expect(await textUnder(`text/plain${before.join('')};Charset="latin1"${after.join('')}`)).toBe(AS_LATIN1);
    }),
  );
});

test.each([' ', '\t ', ';', '; ', ';a', ';a=b', ';a="b"', ';a="\\""', ',text/plain', ',a/b,text/plain'])(
  'a charset is found behind a flood of %j',
  inTime(async (unit) => {
    expect(await textUnder(`text/plain${flood(unit)};charset=latin1`)).toBe(AS_LATIN1);
  }),
);

// With no comma, since a flood of values that are each refused costs an exception apiece: linear, but slow.
test(
  'any flood as a Content-Type gives text',
  inTime(() =>
    fc.assert(
      fc.asyncProperty(floodOf(PIECES.filter((piece) => piece !== ',')), async ({ text }) => {
        expect([AS_LATIN1, AS_UTF8]).toContain(await textUnder(`text/plain${text()}`));
      }),
      { numRuns: 20 },
    ),
  ),
);
