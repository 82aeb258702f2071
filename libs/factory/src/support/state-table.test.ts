import { expect, test } from '@jest/globals';
import { StateTable } from './state-table.js';

function tableOf(capacity: number) {
  const dropped: string[] = [];
  const create = (key: string) => ({ key, usedAt: 0, busy: key.startsWith('busy') });
  return { dropped, table: new StateTable(capacity, 1000, create, ({ key }) => dropped.push(key)) };
}

test('use of any key drops those that are idle, but not those that are busy', () => {
  const { table, dropped } = tableOf(10);
  for (const key of ['a', 'b', 'busy']) table.use(key, 0);
  table.use('b', 900);
  table.use('c', 1500);
  expect(dropped).toEqual(['a']);
});

test('beyond its capacity the least recently used go first, and the busy last', () => {
  const { table, dropped } = tableOf(3);
  ['busy', 'a', 'b', 'a', 'c', 'd'].forEach((key, time) => table.use(key, time));
  expect([dropped, table.entries.size]).toEqual([['b', 'a'], 3]);
});
