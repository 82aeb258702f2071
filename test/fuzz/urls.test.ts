import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpResponse, toResult } from 'nestjs-http-client-factory';
import { makeClient } from '../support/make-client.js';
import { answering } from './answering.js';
import { flood, floodOf, inTime, textOf } from './hostile.js';

const PIECES = ['/', '//', '.', '%2e', '%', '@', ':', '?', '#', '&', '=', '{', '}', '{a}', '{+a}', 'a', ' ', '\\'];

/** A client that answers each call with its template, which is what logs and spans show. */
const showingTemplates = () =>
  makeClient({
    baseUrl: 'http://api.test/v1?key=1',
    handlers: [async ({ template }) => new HttpResponse({ body: { template } })],
  });

async function templateOf(url: string, a = 'x', client = showingTemplates()): Promise<string | undefined> {
  const result = await toResult(client.getJson<{ template: string }>(url, { params: { a } }));
  if (result.ok) return result.value.template;
  expect(['InvalidRequest', 'DestinationNotAllowed']).toContain(result.error.code);
  return undefined;
}

test('a template never shows user info, a query or a fragment', () =>
  fc.assert(
    fc.asyncProperty(textOf(['a', ':', '@', '%40', '.'], 5), textOf(['?', '#', '/', '@', '=']), async (user, tail) => {
      const url = `http://${user}secret@api.test/v1/{a}?secret${tail}secret`;
      expect(await templateOf(url)).toBe('http://api.test/v1/{a}');
    }),
  ));

test.each([
  ['slashes after an @', `@{a}${flood('/')}`],
  ['empty segments between names', `@{a}${flood('//a')}`],
  ['one long authority', `@{a}//${flood('a')}`],
  ['@ signs', `{a}//${flood('@')}/`],
  ['placeholders', flood('{a}')],
  ['query pairs', `{a}?${flood('%61=1&')}`],
])(
  'a template with a flood of %s is filled',
  inTime(async (_, url) => {
    expect(await templateOf(url)).toContain('{a}');
  }),
);

test(
  'any flood as a template or as a parameter gives a URL or a typed error',
  inTime(() =>
    fc.assert(
      fc.asyncProperty(floodOf(PIECES), async ({ text }) => {
        expect((await templateOf(`{a}${text()}`)) ?? '').not.toMatch(/[?#]/);
        expect(['{+a}', undefined]).toContain(await templateOf('{+a}', text()));
      }),
      { numRuns: 10 },
    ),
  ),
);

test(
  'any flood as a Location is followed or gives a typed error',
  inTime(() =>
    fc.assert(
      fc.asyncProperty(floodOf([...PIECES, 'http://']), async ({ text }) => {
        const result = await toResult(answering({ status: 302, headers: { location: text() } }).getJson(''));
        if (result.ok) expect(result.value).toEqual([]);
        else expect(result.error.message.length).toBeLessThan(5000);
      }),
      { numRuns: 20 },
    ),
  ),
);
