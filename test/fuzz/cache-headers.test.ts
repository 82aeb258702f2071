import { beforeEach, describe, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { freezeClock, passSeconds } from '../cache/frozen-clock.js';
import { cacheOver, type Values } from './cache-client.js';
import { httpDate } from './dates.js';
import { HEADER_TEXT, textOf } from './hostile.js';

beforeEach(() => freezeClock());

const MINUTE = 'max-age=60';
const LIST = [' ', '\t', ',', ';', '=', '\\', '*', '-', '0', '60', 'a', '\xa0', '__proto__', 'constructor'];
const DIRECTIVES = ['max-age', 'max-age=', 'no-cache', 'public', 'private', 'stale-while-revalidate=', 'immutable'];
const DATE = [' ', ',', '-', ':', '0', '1', '15', '2026', '12:00:00', 'Thu', 'Jan', 'GMT'];
const garbage = (pieces: string[]) => fc.oneof(textOf(pieces, 8), HEADER_TEXT);
const space = fc.constantFrom('', ' ', '\t', '  ');
const padded = (text: fc.Arbitrary<string>) => fc.tuple(space, text, space).map((parts) => parts.join(''));

/** Expects a response with these headers to be served from the cache for exactly this long. */
async function expectFreshFor(seconds: number, headers: Values): Promise<void> {
  const { read } = cacheOver(() => ({ headers }));
  await read();
  if (seconds > 0) {
    jest.setSystemTime(Date.now() + seconds * 1000 - 1);
    expect(await read()).toBe('hit v1');
    jest.setSystemTime(Date.now() + 1);
  }
  expect(await read()).toBe('miss v2');
}

describe('freshness', () => {
  const seconds = fc.oneof(fc.nat(100), fc.nat(10_000_000));
  /** A whole second from 1980 to 2100, which becomes the time on the clock. */
  const instant = fc.integer({ min: 315_532_800, max: 4_102_444_800 }).map((second) => second * 1000);

  test('is the first max-age, less the first Age', async () => {
    const ages = fc.array(seconds, { maxLength: 3 });
    await fc.assert(
      fc.asyncProperty(seconds, seconds, ages, space, fc.boolean(), (maxAge, other, age, gap, asLines) =>
        expectFreshFor(maxAge - (age[0] ?? 0), {
          'cache-control': `s-maxage=${other},${gap}max-age=${maxAge}${gap},max-age=${other}`,
          ...(age.length > 0 && { age: asLines ? age.map(String) : age.join(`${gap},${gap}`) }),
        }),
      ),
    );
  });

  test('is the time from Date to Expires, in each form of a date and any letter case', async () => {
    await fc.assert(
      fc.asyncProperty(instant, seconds, httpDate, httpDate, (time, lifetime, date, expires) => {
        jest.setSystemTime(time);
        return expectFreshFor(lifetime, { date: date(time), expires: expires(time + lifetime * 1000) });
      }),
    );
  });

  test('is a tenth of the time since Last-Modified, and at most a day', async () => {
    await fc.assert(
      fc.asyncProperty(instant, seconds, httpDate, (time, tenth, form) => {
        jest.setSystemTime(time);
        return expectFreshFor(Math.min(tenth, 86_400), { 'last-modified': form(time - tenth * 10_000) });
      }),
    );
  });

  test('is none for a max-age that is not a number, or an Expires with a character too many', async () => {
    const stray = fc.constantFrom(...'-+.ex/:_');
    await fc.assert(
      fc.asyncProperty(stray, fc.nat(29), async (character, at) => {
        const spoil = (text: string) => text.slice(0, at % text.length) + character + text.slice(at % text.length);
        const expires = new Date(Date.now() + 60_000).toUTCString();
        await expectFreshFor(0, { 'cache-control': `max-age=${spoil('600')}`, expires });
        await expectFreshFor(0, { expires: spoil(expires) });
      }),
    );
  });

  test('is never more than max-age, whatever the other headers say', async () => {
    const date = fc.oneof(
      garbage(DATE),
      fc
        .date({ noInvalidDate: true, min: new Date('0000-01-01'), max: new Date('9999-12-31') })
        .map((time) => time.toUTCString()),
    );
    const others = fc.record({ age: garbage(LIST), date, expires: date, 'last-modified': date }, { requiredKeys: [] });
    await fc.assert(
      fc.asyncProperty(others, async (headers) => {
        const { get, read } = cacheOver(() => ({ headers: { ...headers, 'cache-control': MINUTE } }));
        await read();
        expect((await get({ 'cache-control': 'max-stale' })).headers.get('age')).toMatch(/^\d+$/);
        passSeconds(60);
        expect(await read()).toBe('miss v2');
      }),
    );
  });
});

describe('no-store', () => {
  const noStore = padded(fc.mixedCase(fc.constant('no-store')));
  const unquoted = textOf([...LIST, ...DIRECTIVES], 8);
  const quoted = textOf([...LIST, ...DIRECTIVES, '"', '="'], 8);
  // Quotes on both sides would make it a part of an argument, unless it has a line of its own.
  const hidden = fc.oneof(
    fc.tuple(quoted, noStore, unquoted).map((parts) => [parts.join()]),
    fc.tuple(unquoted, noStore, quoted).map((parts) => [parts.join()]),
    fc.tuple(quoted, noStore, quoted),
  );

  test('keeps a response out of the cache, among any other text', async () => {
    await fc.assert(
      fc.asyncProperty(hidden, async (lines) => {
        const { client, read } = cacheOver(() => ({ headers: { 'cache-control': [MINUTE, ...lines], etag: '"1"' } }));
        await read();
        expect(client.stats().cache?.entries).toBe(0);
      }),
      { numRuns: 200 },
    );
  });

  test('keeps a request from the cache, among any other text', async () => {
    const { read } = cacheOver(() => ({ headers: { 'cache-control': MINUTE } }));
    await read();
    await fc.assert(
      fc.asyncProperty(hidden, async (lines) => {
        expect(await read({ 'cache-control': lines })).toMatch(/^undefined v/);
        expect(await read()).toBe('hit v1');
      }),
      { numRuns: 200 },
    );
  });
});

describe('Vary', () => {
  const NAMES = ['x-a', 'x-b', 'accept', 'constructor'];
  const request = fc.dictionary(fc.constantFrom(...NAMES), fc.constantFrom('', '1', '1,2', '2,1', 'a', 'A', 'null'));

  test('a request is answered from the first that agreed with it in the named headers, however they are spelled', async () => {
    const lists = fc
      .array(padded(fc.mixedCase(fc.constantFrom(...NAMES, ''))), { minLength: 1, maxLength: 4 })
      .chain((names) => fc.tuple(fc.constant(names), fc.constantFrom<string | string[]>(names, names.join())));
    await fc.assert(
      fc.asyncProperty(lists, fc.array(request, { minLength: 6 }), async ([names, vary], requests) => {
        const { read } = cacheOver(() => ({ headers: { 'cache-control': MINUTE, vary } }));
        const named = names.map((name) => name.trim().toLowerCase());
        const seen: string[] = [];
        for (const headers of requests) {
          const key = JSON.stringify(
            Object.entries(headers)
              .filter(([name]) => named.includes(name))
              .sort(),
          );
          const expected = seen.includes(key) ? `hit v${seen.indexOf(key) + 1}` : `miss v${seen.push(key)}`;
          expect(await read({ ...headers })).toBe(expected);
        }
      }),
    );
  });

  test.each(['cache', 'coalesce'])(
    'no text around a name lets %s share the answer between its values',
    async (option) => {
      const noise = textOf([...LIST.filter((piece) => !/\w|-/.test(piece) && piece !== '*'), '"', '(', ':', ',*,'], 3);
      await fc.assert(
        fc.asyncProperty(noise, fc.mixedCase(fc.constant('x-user')), noise, async (before, name, after) => {
          const { get } = cacheOver(
            ({ headers }) => ({
              headers: { 'cache-control': MINUTE, vary: before + name + after },
              body: headers.get('x-user'),
            }),
            { cache: false, [option]: { partitionBy: () => 'everyone' } },
          );
          const bodyFor = async (user: string) => (await get({ 'x-user': user })).text();
          expect(await Promise.all(['ann', 'bob'].map(bodyFor))).toEqual(['ann', 'bob']);
          expect([await bodyFor('ann'), await bodyFor('bob')]).toEqual(['ann', 'bob']);
        }),
      );
    },
  );
});

test("no headers make a call fail, or give one user another's answer or cookie", async () => {
  const list = garbage([...LIST, ...DIRECTIVES, '"', 'authorization', 'W/']);
  const response = fc.record(
    {
      'cache-control': fc.oneof(
        list,
        list.map((text) => `public, ${MINUTE}, ${text}`),
      ),
      ...{ pragma: list, vary: list, connection: list, age: list, etag: list },
      ...{ date: garbage(DATE), expires: garbage(DATE), 'last-modified': garbage(DATE) },
    },
    { requiredKeys: ['cache-control'] },
  );
  const request = fc.record({ 'cache-control': list, pragma: list, 'if-range': list }, { requiredKeys: [] });
  let hits = 0;
  await fc.assert(
    fc.asyncProperty(response, request, async (answer, asked) => {
      const { get } = cacheOver(
        ({ headers }) => ({ headers: { ...answer, 'set-cookie': 'id=1' }, body: headers.get('authorization') }),
        { cache: true },
      );
      for (const user of ['ann', 'bob', 'ann', 'bob']) {
        const got = await get({ ...asked, authorization: user });
        expect([await got.text(), got.headers.has('set-cookie')]).toEqual([user, got.cache === 'miss']);
        if (got.cache === 'hit') hits++;
      }
    }),
    { numRuns: 200 },
  );
  expect(hits).toBeGreaterThan(20);
});
