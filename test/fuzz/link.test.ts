import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { outcome } from '../content/streams.js';
import { answering } from './answering.js';
import { flood, floodOf, inTime } from './hostile.js';

/** How many pages are asked for when the first has this header, or the code of the failure. */
async function pagesAfter(link: string): Promise<number | string> {
  let pages = 0;
  const client = answering({ headers: { link }, body: [] }, { onEvent: () => void pages++ });
  const { error } = await outcome(client.paginate('list'));
  return error === undefined ? pages : error.code;
}

test.each([' ', ',', '<', '<,', '</1>,', '</1>;', '; a=b', ';a', '"a"', 'rel ', ', ;'])(
  'the next page is found behind a flood of %j',
  inTime(async (unit) => {
    expect(await pagesAfter(`</1>${flood(unit)}, </2>; rel=next`)).toBe(2);
  }),
);

test.each(['a', '\\"', '\\\\', ' ', ','])(
  'the next page is found behind a title that floods %j',
  inTime(async (unit) => {
    expect(await pagesAfter(`</2>; title="${flood(unit)}"; rel=next`)).toBe(2);
  }),
);

test(
  'any flood as a Link gives pages or a typed error',
  inTime(() =>
    fc.assert(
      fc.asyncProperty(
        floodOf(['<', '>', '</2>', ';', ',', '"', '\\', '=', ' ', 'rel', 'next', "'"]),
        async ({ text }) => {
          expect([1, 2, 'InvalidResponse']).toContain(await pagesAfter(text()));
        },
      ),
      { numRuns: 25 },
    ),
  ),
);
