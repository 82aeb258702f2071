import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';

/** A quadratic parser takes some 10^11 steps over this many characters, which is far past a test's timeout. */
export const HUGE = 600_000;

/** `unit` over and over, to `HUGE` characters. */
export const flood = (unit: string): string => unit.repeat(Math.ceil(HUGE / unit.length));

/** Short texts that are made of a grammar's own pieces, so that they get past its first check. */
export function textOf(pieces: readonly string[], maxLength = 16): fc.Arbitrary<string> {
  return fc.array(fc.constantFrom(...pieces), { maxLength, size: 'max' }).map((parts) => parts.join(''));
}

/** Any text that a header's value can hold. */
export const HEADER_TEXT = fc.string({
  unit: fc.integer({ min: 0x20, max: 0xff }).map((code) => (code === 0x7f ? '\t' : String.fromCharCode(code))),
});

/** The shape that makes a pattern backtrack: a lead, a short unit that is repeated, and an end that may not fit. */
export function floodOf(pieces: readonly string[]): fc.Arbitrary<{ text: () => string }> {
  const unit = textOf(pieces, 3).filter((text) => text !== '');
  return fc.noShrink(fc.tuple(textOf(pieces, 3), unit, textOf(pieces, 2))).map(([lead, repeated, end]) => ({
    text: () => lead + flood(repeated) + end,
    // A failure shows the recipe, and not the flood.
    [fc.toStringMethod]: () => JSON.stringify({ lead, repeated, end }),
  }));
}

/** Jest's timeout is a timer, so a test that never lets timers run passes however long it takes. This lets them. */
export function inTime<Arguments extends unknown[]>(body: (...args: Arguments) => Promise<unknown>) {
  return async (...args: Arguments): Promise<void> => {
    await body(...args);
    await sleep(1);
  };
}
