import { describe, expect, test } from '@jest/globals';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const to = (location: string, status: number) => ({ status, headers: { location } });
const DATE = 'Mon, 01 Jan 2024 00:00:00 GMT';
const PRECONDITIONS = {
  'if-match': '"v1"',
  'if-none-match': '*',
  'if-unmodified-since': DATE,
  'if-modified-since': DATE,
  if: '(<urn:uuid:1>)',
  overwrite: 'F',
  'x-goog-if-generation-match': '0',
  'x-amz-copy-source-if-match': '"v1"',
  'x-ms-if-tags': `"a" = 'b'`,
};
const DIGESTS = { digest: 'sha-256=AA==', 'repr-digest': 'sha-256=:AA==:', 'content-digest': 'sha-256=:AA==:' };

describe('a redirect to an untrusted origin', () => {
  test('does not let a stale If-Match overwrite', async () => {
    let stored = 'theirs';
    const store = await serve(({ headers, body }) => {
      if ((headers['if-match'] ?? '"v2"') !== '"v2"') return { status: 412 };
      stored = String(body);
      return { status: 204 };
    });
    const front = await serve(to(store.url, 307));
    const error = await rejection(makeClient().put(front.url, 'mine', { headers: { 'If-Match': '"v1"' } }));
    expect([error.status, stored]).toEqual([412, 'theirs']);
  });

  test.each([
    [307, 'PUT', 'text'],
    [308, 'POST', 'text'],
    [302, 'PATCH', 'text'],
    [301, 'DELETE', undefined],
    [303, 'GET', undefined],
  ])('keeps the preconditions when a %i repeats a %s, and still no credential', async (status, method, body) => {
    const second = await serve();
    const { url } = await serve(to(second.url, status));
    const headers = { ...PRECONDITIONS, ...DIGESTS, 'x-if-key': 'secret', 'x-amz-security-token': 'secret' };
    await makeClient().send({ url, method, body, headers });
    expect(second.requests).toMatchObject([{ method, headers: { ...PRECONDITIONS, ...DIGESTS } }]);
    expect(Object.values(second.requests[0]!.headers)).not.toContain('secret');
  });

  test('keeps If-Range with its Range', async () => {
    const second = await serve();
    const headers = { range: 'bytes=4-', 'if-range': '"v1"' };
    await makeClient().get((await serve(to(second.url, 302))).url, { headers });
    expect(second.requests).toMatchObject([{ headers }]);
  });
});

test.each([
  [303, 'PUT'],
  [302, 'POST'],
  [301, 'POST'],
])('a %i that turns a %s into a GET drops the preconditions with the body', async (status, method) => {
  const server = (await serve()).enqueue(to('/result', status));
  const headers = { ...PRECONDITIONS, ...DIGESTS };
  await makeClient().send({ url: server.url, method, body: 'text', headers });
  expect(server.requests[1]?.method).toBe('GET');
  expect(Object.keys(server.requests[1]!.headers).filter((name) => name in headers)).toEqual([]);
});
