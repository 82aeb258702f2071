import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, jest, test } from '@jest/globals';
import { FakeStore, useFakeClock } from './fleet.js';
import { type Case, fixRandomBytes, READS, run, WRITE } from './v1-cases.js';

// Never write this file again: deployed stores hold such values, and replicas of the first release read such values.
const v1 = JSON.parse(readFileSync(join(__dirname, 'v1-written.json'), 'utf8'));

beforeEach(() => {
  useFakeClock();
  jest.setSystemTime(v1.storedAt);
  fixRandomBytes();
});

async function writtenBy(call: Case) {
  const store = new FakeStore();
  await run(call, store);
  return Object.fromEntries(store.keys().map((key) => [key, store.peek(key)]));
}

function storeWith(...contents: object[]): FakeStore {
  const store = new FakeStore();
  for (const [key, value] of contents.flatMap(Object.entries)) store.poke(key, value);
  return store;
}

describe.each(Object.entries(READS))('the entry for %s', (name, call) => {
  test('is written with the keys and bytes of version 1', async () => {
    expect(await writtenBy(call)).toEqual(v1.reads[name]);
  });

  test('is served as version 1 wrote it', async () => {
    const response = await run({ ...call, answer: { status: 500 } }, storeWith(v1.reads[name]));
    const expected = ['hit', call.answer?.status ?? 200, call.method === 'head' ? '' : 'Prices'];
    expect([response.cache, response.status, await response.text()]).toEqual(expected);
  });
});

test("a write's markers have the keys and bytes of version 1", async () => {
  expect(await writtenBy(WRITE)).toEqual(v1.write);
});

test("the markers of version 1 end their URL's entry", async () => {
  const name = 'a URL that is not canonical';
  expect((await run(READS[name]!, storeWith(v1.reads[name], v1.write))).cache).toBe('miss');
});
