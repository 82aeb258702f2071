import { beforeEach, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import type { HttpResponseInit } from 'nestjs-http-client-factory';
import { ending, NO_STANDARD, onFakeClock, repeat, tick } from '../resilience/helpers.js';
import type { Values } from './cache-client.js';
import { httpDate } from './dates.js';
import { flood, floodOf, HEADER_TEXT, inTime, textOf } from './hostile.js';

const NOW = Date.parse('2030-01-01T00:00:00Z');
const HOUR = 3_600_000;

beforeEach(() => void jest.useFakeTimers({ now: NOW }));

/** A client that refuses to wait. `held()` makes a call, and gives the wait for which it was refused, or 0. */
function paced(...answers: HttpResponseInit[]) {
  const { client } = onFakeClock(
    { resilience: { ...NO_STANDARD, pacing: { maxWait: 0 } }, validateStatus: () => true },
    ...answers,
    200,
  );
  const held = (): Promise<number> =>
    client.get('/').then(
      () => 0,
      (error) => (error.code === 'RateLimited' ? error.retryAfter : Promise.reject(error)),
    );
  return { client, held };
}

async function waitAfter(first: HttpResponseInit): Promise<number> {
  const { held } = paced(first);
  await held();
  return held();
}

const space = fc.constantFrom('', ' ', '\t');
const seconds = fc.oneof(fc.integer({ min: 1, max: 120 }), fc.integer({ min: 1, max: 86_400 }));
const quota = fc.record({ remaining: fc.constantFrom(0, 0, 1, 50), reset: seconds });
const quotas = fc.array(quota, { minLength: 1, maxLength: 4 });

/** The wait is for the last of the quotas that are used up, and at most an hour. */
function modelWait(stated: readonly { remaining: number; reset: number }[]): number {
  return Math.min(HOUR, Math.max(...stated.map(({ remaining, reset }) => (remaining === 0 ? reset * 1000 : 0))));
}

test('RateLimit holds calls back as its quotas say, with any names, spacing, order and line breaks', async () => {
  const name = textOf(['a', ',', ';', '=', ' ', '\\"', '\\\\', ';r=0', ';t=1'], 4);
  const parameters = fc.shuffledSubarray(['r', 't', 'pk'], { minLength: 3 });
  await fc.assert(
    fc.asyncProperty(quotas, name, parameters, space, fc.boolean(), async (stated, text, keys, gap, asLines) => {
      const members = stated.map(({ remaining, reset }, index) => {
        const values: Record<string, unknown> = { r: remaining, t: reset, pk: ':cj0w==:' };
        return [`"${index}${text}"`, ...keys.map((key) => `${key}=${values[key]}`)].join(`;${gap}`);
      });
      const ratelimit = asLines ? members : members.join(`${gap},${gap}`);
      expect(await waitAfter({ headers: { ratelimit } })).toBe(modelWait(stated));
    }),
  );
});

test('each family of headers holds calls back as its quotas say, with a reset in any form', async () => {
  const prefix = fc.mixedCase(fc.constantFrom('x-ratelimit-', 'x-rate-limit-', 'ratelimit-'));
  await fc.assert(
    fc.asyncProperty(quotas, prefix, fc.nat(6), httpDate, space, async (stated, family, form, date, gap) => {
      const headers: Values = {};
      stated.forEach(({ remaining, reset }, index) => {
        const at = NOW + reset * 1000;
        const duration = `${Math.floor(reset / 3600)}h${Math.floor(reset / 60) % 60}m${reset % 60}s`;
        const forms = [reset, at / 1000, at, duration, `${reset * 1000}ms`, new Date(at).toISOString(), date(at)];
        const suffix = index === 0 ? '' : `-${index}`;
        headers[`${family}remaining${suffix}`] = `${gap}${remaining}${gap}`;
        headers[`${family}reset${suffix}`] = `${gap}${forms[form]}${gap}`;
      });
      expect(await waitAfter({ headers })).toBe(modelWait(stated));
    }),
    { numRuns: 200 },
  );
});

test('a limit is read with any spacing before the policies that follow it', async () => {
  const policies = fc.constantFrom('', ';w=60', ', 100;w=60');
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 1, max: 4 }), space, policies, async (limit, gap, rest) => {
      const headers = { 'ratelimit-limit': `${limit}${gap}${rest}`, 'ratelimit-remaining': 0, 'ratelimit-reset': 60 };
      const spent = { headers };
      const { client, requests, answer } = onFakeClock(
        { timeout: HOUR, resilience: { ...NO_STANDARD, pacing: { maxWait: HOUR } } },
        spent,
      );
      await client.get('/');
      answer('hang');
      const caller = new AbortController();
      const calls = repeat(6, () => ending(client.get('/', { signal: caller.signal })));
      await tick(119_000);
      caller.abort();
      await Promise.all(calls);
      expect(requests.length - 1).toBe(limit);
    }),
    { numRuns: 30, examples: [[1, ' ', ';w=60']] },
  );
});

test("a quota is ignored exactly if the response's first Age shows that a cache kept it", async () => {
  const ages = fc.array(fc.nat(2), { minLength: 1, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(ages, space, fc.boolean(), async (stated, gap, asLines) => {
      const age = asLines ? stated.map(String) : stated.join(`${gap},${gap}`);
      expect(await waitAfter({ headers: { ratelimit: '"a";r=0;t=5', age } })).toBe(stated[0] === 0 ? 5000 : 0);
    }),
    { numRuns: 30 },
  );
});

const NUMBER = ['0', '0', '1', '60', '86400', '999999999', '1893456060', '.', '-', 'e', ' ', ',', 'h', 'm', 's'];
const FIELD = [...NUMBER, '"', '\\', '"a"', '"a"', ';', ';r=', ';t=', ';q=', ';w=', 'remaining=', 'reset='];
const NUMERIC_NAMES = [
  ...['limit', 'remaining', 'reset', 'reset-after', 'remaining-a', 'reset-a'].map((name) => `x-ratelimit-${name}`),
  ...['retry-after', 'retry-after-ms', 'retry-after-a', 'date'],
];

test('no headers make a call fail, hold calls back for over an hour, or outlast a server that stops sending them', async () => {
  const number = fc.oneof({ arbitrary: textOf(NUMBER, 2), weight: 4 }, { arbitrary: HEADER_TEXT, weight: 1 });
  const member = (one: string, other: string) =>
    fc.oneof(
      textOf(FIELD, 8),
      fc.tuple(number, number).map(([first, second]) => `"a";${one}=${first};${other}=${second}`),
    );
  const headers = fc.record(
    {
      ...Object.fromEntries(NUMERIC_NAMES.map((name) => [name, number])),
      ratelimit: member('r', 't'),
      'ratelimit-policy': member('q', 'w'),
    },
    { requiredKeys: [] },
  );
  const answers = fc.array(fc.record({ status: fc.constantFrom(200, 200, 403, 429), headers }), {
    minLength: 1,
    maxLength: 3,
  });
  let longest = 0;
  await fc.assert(
    fc.asyncProperty(answers, async (script) => {
      const { held } = paced(...script);
      for (let call = 0; call <= script.length; call++) {
        const wait = await held();
        longest = Math.max(longest, wait);
        expect(wait).toBeLessThanOrEqual(HOUR);
        if (wait === 0) continue;
        await tick(Math.ceil(wait));
        expect(await held()).toBe(0);
      }
      await tick(HOUR);
      expect([await held(), await held(), await held()]).toEqual([0, 0, 0]);
    }),
    { numRuns: 150 },
  );
  expect(longest).toBe(HOUR);
});

test.each([...NUMERIC_NAMES, 'age', 'ratelimit', 'ratelimit-policy'])(
  'any flood as %s is read in time',
  inTime(async (name) => {
    const others = {
      'x-ratelimit-remaining': 0,
      'x-ratelimit-reset': NOW + 1,
      'x-ratelimit-remaining-a': 0,
      ratelimit: '"a";r=0',
    };
    const property = fc.asyncProperty(floodOf(FIELD), async ({ text }) => {
      expect(await waitAfter({ status: 429, headers: { ...others, [name]: text() } })).toBeLessThanOrEqual(HOUR);
    });
    await fc.assert(property, { numRuns: 5 });
  }),
);

test.each<[string, (index: number) => [string, string]]>([
  ['quotas', (index) => [`x-ratelimit-remaining-${index}`, '0']],
  ['waits', (index) => [`retry-after-${index}`, 'Tue, 01 Jan 2030 00:00:05 GMT']],
])(
  'a flood of %s beside a flood as the Date is read in time',
  inTime(async (_name, header) => {
    const headers = {
      ...Object.fromEntries(repeat(20_000, header)),
      'x-ratelimit-reset': NOW + 5000,
      date: flood('a '),
    };
    expect(await waitAfter({ status: 429, headers })).toBe(5000);
  }),
);
