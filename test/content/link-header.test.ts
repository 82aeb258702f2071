import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpRequestException, HttpResponse } from 'nestjs-http-client-factory';
import { rejection } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { collect, outcome, soup } from './streams.js';

/** A client whose first page has this header, and whose every other page holds its own path. */
function pagesAfter(link: string | string[]): AsyncIterable<unknown> {
  let calls = 0;
  const client = makeClient({
    baseUrl: 'https://api.test',
    handlers: [
      async ({ url }) =>
        new HttpResponse(
          calls++ === 0 ? { headers: { link }, body: [] } : { body: [url.slice('https://api.test'.length)] },
        ),
    ],
  });
  return client.paginate('list');
}

test.each<[string | string[], string | undefined]>([
  ['<https://api.test/2>; rel="next", <https://api.test/9>; rel="last"', '/2'],
  ['</1>;rel=prev,</2>;rel=next', '/2'],
  ['\t< /2 > ; REL = "Next" ', '/2'],
  ["</2>; rel='next'", '/2'],
  ['</2>; rel="last  next"', '/2'],
  [['</1>; rel=prev', '</2>; rel=next'], '/2'],
  [', ,</2>; crossorigin; rel=next;', '/2'],
  ['</2?ids=1,2;3>; rel=next', '/2?ids=1,2;3'],
  ['</1>; title="a\\", </x>; rel=next", </2>; rel=next', '/2'],
  ['</2>; rel=next, </3>; rel=next', '/2'],
  ['junk, </2>; rel=next', '/2'],
  ['</caf\xc3\xa9>; rel=next', '/caf%C3%A9'],
  ['</2>; rel=prev; rel=next', undefined],
  ['</2>; rel=next; anchor="/elsewhere"', undefined],
  ['</next>; rel="next-archive"; title=next', undefined],
  ['</2>; rev=next', undefined],
  ['', undefined],
])('Link: %j leads to %s', async (link, path) => {
  expect(await collect(pagesAfter(link))).toEqual(path === undefined ? [] : [path]);
});

test.each(['/2; rel="next"', '</2; rel=next', '</2> rel=next', '; rel=next'])(
  'the malformed Link: %s is an error, and not the end of the list',
  async (link) => {
    expect(await rejection(collect(pagesAfter(link)))).toMatchObject({ code: 'InvalidResponse' });
  },
);

test('any Link header gives a result or a typed error', () =>
  fc.assert(
    fc.asyncProperty(
      soup('<', '>', '</2>', ';', ',', '"', '\\', '=', ' ', 'rel', 'next', '; rel=next', 'anchor', '//', ':', '%'),
      async (bytes) => {
        const { error } = await outcome(pagesAfter(bytes.toString('latin1')));
        expect(error === undefined || error instanceof HttpRequestException).toBe(true);
      },
    ),
    { numRuns: 300 },
  ));
