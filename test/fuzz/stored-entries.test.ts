import { beforeEach, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { freezeClock } from '../cache/frozen-clock.js';
import { FakeStore } from '../cache/stores/fleet.js';
import { captureLogs } from '../support/index.js';
import { cacheOver } from './cache-client.js';
import { floodOf, HEADER_TEXT, inTime, textOf } from './hostile.js';

beforeEach(() => freezeClock());

const FRESH = { 'cache-control': 'max-age=60' };
const PIECES = ['v1.', 'v2.', 'g.', 'w.', '.', '9', '1796097840000', 'A', 'V_R4KBHXW1N576Xd', '=', '-', '\n'];

// Base64 ignores a change to its padding and to the spare bits before it, so these positions stop short of the end.
const position = (value: string, at: number) => at % (value.length - 4);
const damages = fc.oneof(
  fc.record({ cutAt: fc.nat() }),
  fc.record({ changeAt: fc.nat() }),
  fc.record({ dropAt: fc.nat() }),
  fc.record({ version: fc.constantFrom('', 'v0.', 'v2.', 'v10.', 'V1.', 'v1.v1.') }),
  fc.record({ replacement: fc.oneof(textOf(PIECES, 5), fc.anything(), fc.uint8Array()) }),
);

function damaged(value: string, damage: typeof damages extends fc.Arbitrary<infer T> ? T : never): unknown {
  if ('replacement' in damage) return damage.replacement;
  if ('version' in damage) return value.replace('v1.', damage.version);
  if ('cutAt' in damage) return value.slice(0, position(value, damage.cutAt));
  const at = position(value, 'dropAt' in damage ? damage.dropAt : damage.changeAt);
  const other = value[at] === '1' ? '2' : '1';
  return value.slice(0, at) + ('dropAt' in damage ? '' : other) + value.slice(at + 1);
}

function storedIn(store: FakeStore) {
  return cacheOver(() => ({ headers: FRESH }), { cache: { store }, logging: undefined });
}

test.each(['entry', 'url'])('a damaged %s value is a miss, is replaced, and is no outage', async (kind) => {
  const logs = captureLogs();
  await fc.assert(
    fc.asyncProperty(damages, async (damage) => {
      const store = new FakeStore();
      const { read } = storedIn(store);
      await read();
      const [key] = store.keys(kind) as [string];
      store.poke(key, damaged(store.peek(key), damage));
      expect([await read(), await read()]).toEqual(['miss v2', 'hit v2']);
    }),
    { numRuns: 150 },
  );
  expect(logs.filter(({ level }) => level === 'warn')).toEqual([]);
});

test("no damage to a write's markers brings an older entry back, or keeps the URL out of the cache", async () => {
  const damage = fc.option(damages, { nil: undefined });
  await fc.assert(
    fc.asyncProperty(fc.record({ url: damage, write: damage }), async (byKind) => {
      const store = new FakeStore();
      const { client, read } = storedIn(store);
      await read();
      await client.put('rates', {});
      for (const [kind, given] of Object.entries(byKind)) {
        const [key] = store.keys(kind) as [string];
        if (given !== undefined) store.poke(key, damaged(store.peek(key), given));
      }
      // A marker that cannot be read may stand for a write during the first request, whose answer is then not stored.
      expect([await read(), await read(), await read()].join()).toMatch(/^miss v3,(hit v3,hit v3|miss v4,hit v4)$/);
    }),
  );
});

test("no exchange of a store's values gives a user another's answer, or another URL's", async () => {
  const calls = ['ann', 'bob'].flatMap((user) => ['/a', '/b'].map((path) => [user, path] as const));
  const copies = fc.array(fc.tuple(fc.nat(5), fc.nat(5)), { minLength: 1 });
  await fc.assert(
    fc.asyncProperty(copies, async (pairs) => {
      const store = new FakeStore();
      const { client } = cacheOver(
        ({ headers, path }) => ({ headers: FRESH, body: headers.get('authorization') + path }),
        {
          cache: { store },
        },
      );
      const readAll = async () => {
        for (const [user, path] of calls)
          expect(await (await client.get(path, { headers: { authorization: user } })).text()).toBe(user + path);
      };
      await readAll();
      const keys = store.keys();
      expect(keys).toHaveLength(6);
      for (const [from, to] of pairs) store.poke(keys[to]!, store.peek(keys[from]!));
      await readAll();
    }),
    { numRuns: 50 },
  );
});

test('any response comes back from a store as it went in', async () => {
  const value = HEADER_TEXT.map((text) => `<${text}>`);
  const headers = fc.dictionary(
    fc.constantFrom('link', 'x-a', 'constructor', 'tojson', '1'),
    fc.oneof(value, fc.array(value, { minLength: 2, maxLength: 3 })),
  );
  const status = fc.constantFrom(200, 203, 404, 410);
  await fc.assert(
    fc.asyncProperty(status, headers, fc.uint8Array({ maxLength: 200, size: 'max' }), async (code, given, body) => {
      const { get } = cacheOver(() => ({ status: code, headers: { ...given, ...FRESH }, body }), {
        cache: { store: new FakeStore() },
      });
      await get();
      const hit = await get();
      expect([hit.cache, hit.status, [...(await hit.bytes())]]).toEqual(['hit', code, [...body]]);
      for (const [name, lines] of Object.entries(given)) expect(hit.headers.getAll(name)).toEqual([lines].flat());
    }),
  );
});

test.each(['entry', 'url'])(
  'any flood as the %s value is a miss in time',
  inTime(async (kind) => {
    const property = fc.asyncProperty(fc.constantFrom('v1.', 'v1.g.'), floodOf(PIECES), async (lead, { text }) => {
      const store = new FakeStore();
      const { read } = storedIn(store);
      await read();
      store.poke(store.keys(kind)[0]!, lead + text());
      expect(await read()).toBe('miss v2');
    });
    await fc.assert(property, { numRuns: 10 });
  }),
);
