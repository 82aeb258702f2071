import { beforeEach, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpHeaders } from '../../../message/http-headers.js';
import { retryAfter } from './retry-after.js';

const NOW = Date.UTC(2030, 10, 6, 8, 49, 30);

const read = (value: string | string[], date?: string) => retryAfter(new HttpHeaders({ 'retry-after': value, date }));

beforeEach(() => void jest.useFakeTimers({ now: NOW }));

test.each<[string | string[], number | undefined]>([
  ['120', 120_000],
  [' 007\t', 7000],
  ['1.5', 1500],
  ['9'.repeat(400), Infinity],
  [['1', 'junk', '3', '2'], 3000],
  ['Wed, 06 Nov 2030 08:49:37 GMT', 7000],
  ['wed,  6 NOV 2030 08:49:37 utc', 7000],
  ['Wednesday, 06-Nov-30 08:49:37 GMT', 7000],
  ['Wed Nov  6 08:49:37 2030', 7000],
  ['Sunday, 06-Nov-94 08:49:37 GMT', 0],
  ['Tue, 05 Nov 2030 08:49:37 GMT', 0],
  ['Sun, 31 Nov 2030 08:49:37 GMT', undefined],
  ['Wed, 06 Nop 2030 08:49:37 GMT', undefined],
  ['Wed, 06 Nov 2030 24:49:37 GMT', undefined],
  ['Wed, 06 Nov 2030 08:49:37 PST', undefined],
  ...['', '-1', '+1', '1e3', '0x10', '5s', 'Infinity', '1 2'].map((text): [string, undefined] => [text, undefined]),
])('%j asks for %s ms', (value, expected) => {
  expect(read(value)).toBe(expected);
});

test.each([
  ['Wed, 06 Nov 2030 09:49:37 GMT', 'Wed, 06 Nov 2030 09:49:32 GMT', 5000],
  ['Wed, 06 Nov 2030 07:49:37 GMT', 'Wed, 06 Nov 2030 07:49:32 GMT', 5000],
  ['Wed, 06 Nov 2030 08:49:37 GMT', 'Wed, 06 Nov 2030 08:49:29 GMT', 7000],
  ['Wed, 06 Nov 2030 08:49:37 GMT', 'junk', 7000],
])('%s from a server whose clock says %s is %i ms away', (value, date, expected) => {
  expect(read(value, date)).toBe(expected);
});

test('a time in any of the three forms gives its distance from now', () => {
  fc.assert(
    fc.property(fc.integer({ min: -1e9, max: 1e9 }), (seconds) => {
      const date = new Date(NOW + seconds * 1000);
      const [weekday, day, month, year, time] = date.toUTCString().replace(',', '').split(' ');
      const longDay = date.toLocaleDateString('en-US', { weekday: 'long', timeZone: 'UTC' });
      const forms = [
        date.toUTCString(),
        `${longDay}, ${day}-${month}-${year!.slice(2)} ${time} GMT`,
        `${weekday} ${month} ${day!.replace(/^0/, ' ')} ${time} ${year}`,
      ];
      for (const form of forms) expect(read(form)).toBe(Math.max(0, seconds * 1000));
    }),
  );
});

test('any text gives a wait of zero or more, or none', () => {
  const damaged = fc
    .tuple(fc.nat(29), fc.nat(3), fc.string({ unit: fc.constantFrom(...'0123456789 ,:-.eGx\t'), maxLength: 3 }))
    .map(([at, cut, insert]) => {
      const valid = 'Wed, 06 Nov 2030 08:49:37 GMT';
      return valid.slice(0, at) + insert + valid.slice(at + cut);
    });
  const text = fc.oneof(damaged, fc.string({ unit: 'binary' }), fc.double().map(String));
  fc.assert(
    fc.property(text, text, (value, date) => (read(value, date) ?? 0) >= 0),
    { numRuns: 3000 },
  );
});
