import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { askedFor } from '../deadlines/support.js';
import { ending, onFakeClock } from '../resilience/helpers.js';
import { floodOf, textOf } from './hostile.js';

const PIECES = [
  '0',
  '1',
  '9',
  '500',
  '.',
  ',',
  '-',
  '+',
  'e',
  ' ',
  '\t',
  'H',
  'M',
  'S',
  'm',
  'u',
  'n',
  'x',
  'Infinity',
];
const HEADERS = ['x-request-timeout-ms', 'grpc-timeout', 'x-envoy-expected-rq-timeout-ms'];

test.each(HEADERS)('no value of %s lengthens a call, or is passed on in a form that is not valid', async (header) => {
  const { client, requests } = onFakeClock({ timeout: 5000, propagate: { deadline: { header } } });
  const values = fc.oneof(
    { arbitrary: textOf(PIECES, 4), weight: 20 },
    { arbitrary: fc.string({ unit: 'binary' }), weight: 4 },
    { arbitrary: floodOf(PIECES), weight: 1 },
  );
  const property = fc.asyncProperty(values, async (given) => {
    const value = typeof given === 'string' ? given : given.text();
    const end = await askedFor(value, () => ending(client.get('')), header);
    const request = requests.pop();
    if (request === undefined) {
      // Only a value of less than a millisecond is spent on arrival.
      expect([end, value.trim()]).toEqual(['Timeout', expect.stringMatching(/^(?:0+(?:\.\d+|[HMSm])?|\d+[un])$/)]);
      return;
    }
    const sent = request.headers.get(header)!;
    expect(sent).toMatch(header === 'grpc-timeout' ? /^[1-9]\d*m$/ : /^[1-9]\d*$/);
    expect(parseInt(sent)).toBe(Math.floor(request.remaining));
    expect(request.remaining).toBeLessThanOrEqual(5000);
    if (/[-+,ex]/.test(value)) expect(request.remaining).toBe(5000);
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

const space = fc.constantFrom('', ' ', '\t');
const amount = fc.oneof(fc.integer({ min: 1, max: 200 }), fc.integer({ min: 1, max: 99_999_999 }));
const DAY = 86_400_000;

test.each(HEADERS)(
  'a valid %s gives the time that it states, in any unit, padding and case of its name',
  async (header) => {
    const { client, requests } = onFakeClock({ timeout: DAY, propagate: { deadline: { header } } });
    const perSecond = { H: 1 / 3600, M: 1 / 60, S: 1, m: 1e3, u: 1e6, n: 1e9 };
    const units = header === 'grpc-timeout' ? Object.entries(perSecond) : [['', 1e3] as const];
    const name = fc.mixedCase(fc.constant(header));
    await fc.assert(
      fc.asyncProperty(
        amount,
        fc.constantFrom(...units),
        fc.nat(8),
        space,
        name,
        async (count, [unit, rate], width, gap, spelled) => {
          const stated = (count / rate) * 1000;
          fc.pre(stated >= 2);
          await askedFor(`${gap}${String(count).padStart(width, '0')}${unit}${gap}`, () => client.get(''), spelled);
          expect(requests.pop()!.remaining).toBeCloseTo(Math.min(stated, DAY), 3);
        },
      ),
      { numRuns: 200 },
    );
  },
);

test.each(HEADERS)(
  'the next service reads from %s no more time than was left, and under a second less',
  async (header) => {
    const { client, requests } = onFakeClock({ timeout: Infinity, propagate: { deadline: { header } } });
    await fc.assert(
      fc.asyncProperty(fc.oneof(amount, fc.integer({ min: 1, max: 2 ** 31 - 1 })), async (timeout) => {
        await client.get('', { timeout });
        await askedFor(requests.pop()!.headers.get(header), () => client.get(''), header);
        const lost = timeout - requests.pop()!.remaining;
        expect(lost).toBeGreaterThanOrEqual(0);
        expect(lost).toBeLessThan(header === 'grpc-timeout' && timeout >= 1e8 ? 1000 : 1);
      }),
    );
  },
);
