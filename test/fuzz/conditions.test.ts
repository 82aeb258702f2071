import { beforeEach, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { dateAt, freezeClock } from '../cache/frozen-clock.js';
import { cacheOver, type Values } from './cache-client.js';
import { httpDate } from './dates.js';
import { HEADER_TEXT, textOf } from './hostile.js';

beforeEach(() => freezeClock());

const LETTERS = 'abcdefghijkl';
const space = fc.constantFrom('', ' ', '\t');
const opaqueTag = textOf(['1', 'a', 'A', ',', '*', 'W/', '\\', '\xe9'], 2).map((text) => `"${text}"`);
const tag = fc.record({ prefix: fc.constantFrom('', 'W/'), opaque: opaqueTag });
const written = ({ prefix, opaque }: { prefix: string; opaque: string }) => prefix + opaque;

/** What a request gets once a response is stored: `server` if the cache passes it on. */
async function answerTo(request: Values, stored: Values, body = LETTERS) {
  const { get } = cacheOver(() => ({ headers: { 'cache-control': 'max-age=60', ...stored }, body }));
  await get();
  const response = await get(request);
  if (response.cache !== 'hit') return 'server';
  return { status: response.status, range: response.headers.get('content-range'), body: await response.text() };
}

test('a range is the bytes that it names, in any spelling, or is left to the server if there are none', async () => {
  const position = fc.option(fc.nat(LETTERS.length + 2), { nil: undefined, freq: 3 });
  const unit = fc.mixedCase(fc.constant('bytes'));
  await fc.assert(
    fc.asyncProperty(fc.nat(LETTERS.length), position, position, unit, space, async (size, first, last, name, gap) => {
      const body = LETTERS.slice(0, size);
      const isNamed = (at: number) =>
        first === undefined ? size - at <= (last ?? 0) : at >= first && at <= (last ?? at);
      const named = [...Array(size).keys()].filter(isNamed);
      const part = {
        status: 206,
        range: `bytes ${named[0]}-${named.at(-1)}/${size}`,
        body: named.map((at) => body[at]).join(''),
      };

      const answer = await answerTo({ range: `${name}=${gap}${first ?? ''}-${last ?? ''}${gap}` }, {}, body);
      expect(answer).toEqual(named.length === 0 ? 'server' : part);
    }),
    { numRuns: 200 },
  );
});

test('any other Range is left to the server', async () => {
  const pieces = textOf(['0', '1', '3', '-', '-', ',', '.', 'e', '+', '=', ' ', 'bytes='], 5);
  const ranges = fc
    .oneof(
      pieces.map((text) => `bytes=${text}`),
      pieces.map((text) => `bytes=1-${text}`),
      pieces.map((text) => `${text}bytes=1-2`),
      HEADER_TEXT,
    )
    .filter((range) => !/^bytes=\d*-\d*$/.test(range.replaceAll(' ', '')));
  await fc.assert(
    fc.asyncProperty(ranges, async (range) => {
      expect(await answerTo({ range }, {})).toBe('server');
    }),
  );
});

test('If-Range gives a part only for the same strong tag', async () => {
  const pairs = fc.oneof(
    fc.tuple(tag, tag),
    tag.map((one) => [one, one] as const),
  );
  await fc.assert(
    fc.asyncProperty(pairs, async ([stored, asked]) => {
      const matches = stored.prefix + asked.prefix === '' && stored.opaque === asked.opaque;
      const answer = await answerTo({ range: 'bytes=1-2', 'if-range': written(asked) }, { etag: written(stored) });
      expect(answer).toEqual(matches ? { status: 206, range: 'bytes 1-2/12', body: 'bc' } : 'server');
    }),
  );
});

test('If-None-Match gives a 304 exactly if it lists the tag, weak or strong', async () => {
  const list = fc.array(tag, { minLength: 1, maxLength: 6 });
  await fc.assert(
    fc.asyncProperty(tag, list, space, fc.boolean(), async (stored, listed, gap, asLines) => {
      const tags = asLines ? listed.map(written) : listed.map(written).join(`${gap},${gap}`);
      const known = listed.some(({ opaque }) => opaque === stored.opaque);
      const answer = await answerTo({ 'if-none-match': tags }, { etag: written(stored) });
      expect(answer).toEqual(known ? { status: 304, body: '' } : { status: 200, body: LETTERS });
    }),
    { numRuns: 200 },
  );
});

test('If-Modified-Since gives a 304 exactly if it is a date, and not before Last-Modified', async () => {
  const modified = Date.parse(dateAt(-1000));
  const offset = fc.oneof(fc.integer({ min: -2, max: 2 }), fc.integer({ min: -1e9, max: 1e9 }));
  await fc.assert(
    fc.asyncProperty(offset, httpDate, httpDate, HEADER_TEXT, async (seconds, stored, asked, text) => {
      const since = (date: string) => answerTo({ 'if-modified-since': date }, { 'last-modified': stored(modified) });
      expect(await since(asked(modified + seconds * 1000))).toMatchObject({ status: seconds >= 0 ? 304 : 200 });
      expect(await since(text)).toMatchObject({ status: 200 });
    }),
  );
});

test('any ETag goes back to the server as it came, and its 304 keeps the body', async () => {
  const etags = fc.oneof(
    tag.map(written),
    HEADER_TEXT.map((text) => `x${text.trim()}`),
  );
  await fc.assert(
    fc.asyncProperty(etags, async (etag) => {
      const { read } = cacheOver(({ headers }) => ({
        headers: { 'cache-control': 'no-cache', etag },
        ...(headers.get('if-none-match') === etag && { status: 304, body: undefined }),
      }));
      expect([await read(), await read()]).toEqual(['miss v1', 'revalidated v1']);
    }),
    // The last byte of "à" in UTF-8 is a space to `trim()`.
    { examples: [['voil\xc3\xa0']] },
  );
});
