import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { BufferBudget } from './buffer-budget.js';

const [BOUND, MOST] = [100, 25];
const MIB = 1024 * 1024;

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

test('bodies that grow in any order all end, and hold at most the bound and one step each', () => {
  const sizes = fc.array(fc.integer({ min: 1, max: MOST }), { minLength: 1, maxLength: 40, size: 'max' });
  fc.assert(
    fc.property(sizes, fc.infiniteStream(fc.nat()), (lengths, picks) => {
      const budget = new BufferBudget(BOUND);
      const open = new Set(
        lengths.map((length) => {
          const body = { length, size: 0, paused: false, claim: budget.claim(MOST, () => (body.paused = false)) };
          return body;
        }),
      );
      while (open.size > 0) {
        const running = [...open].filter(({ paused }) => !paused);
        const body = running[picks.next().value % running.length];
        if (body === undefined) throw new Error('every body waits');
        body.paused = !body.claim.hold(++body.size);
        const total = [...open].reduce((sum, { size }) => sum + size, 0);
        if (total > BOUND + lengths.length) throw new Error(`${total} bytes are held`);
        if (body.size === body.length && open.delete(body)) body.claim.release();
      }
      expect(jest.getTimerCount()).toBe(0);
      expect(budget.claim(MOST, () => undefined).hold(BOUND / 2)).toBe(true);
    }),
  );
});

test('the oldest body that waits goes on first, and one that has stalled is passed over', () => {
  const budget = new BufferBudget(BOUND);
  const resumed: string[] = [];
  const [stalled, first, older, younger] = ['stalled', 'first', 'older', 'younger'].map((name) =>
    budget.claim(Infinity, () => resumed.push(name)),
  );
  stalled!.hold(BOUND / 2);
  expect([first!.hold(1), younger!.hold(1), older!.hold(1)]).toEqual([true, false, false]);
  resumed.length = 0;
  first!.release();
  expect(resumed).toEqual(['older']);
});

test.each([
  ['one that is arriving goes on uncounted, if the reserve grows slowly', true, 1, 'released'],
  ['one that is arriving waits on, if the reserve grows fast', true, 9, 'waiting'],
  ['one that is being decoded waits on, however slowly the reserve grows', false, 0, 'waiting'],
])('of bodies that fill the bound, %s', (_name, arriving, mibPerInterval, state) => {
  const budget = new BufferBudget(128 * MIB);
  const claim = (onResume = () => {}) => Object.assign(budget.claim(Infinity, onResume), { arriving });
  const onResume = jest.fn();
  const [shared, reserved, last] = [claim(), claim(), claim(onResume)];
  expect([shared.hold(64 * MIB), reserved.hold(1), last.hold(1)]).toEqual([true, true, false]);
  for (let interval = 1; interval <= 4; interval++) {
    reserved.hold(interval * mibPerInterval * MIB);
    jest.advanceTimersByTime(250);
  }
  expect(last.state).toBe(state);
  expect(onResume).toHaveBeenCalledTimes(state === 'released' ? 1 : 0);
});
