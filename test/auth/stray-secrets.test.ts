import { inspect } from 'node:util';
import { expect, test } from '@jest/globals';
import { type HttpClientOptions, type HttpHandlerFn, HttpResponse } from 'nestjs-http-client-factory';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import { captureLogs, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const SECRET = 'hunter2hunter2';

const rewrap: HttpHandlerFn = async (request, next) => {
  const response = await next(request);
  return new HttpResponse({ status: response.status, body: await response.text() });
};

test.each<[string, HttpClientOptions]>([
  ['a key in a header', { auth: { apiKey: { header: 'x-k', value: SECRET } } }],
  ['a key in the query', { auth: { apiKey: { query: 'k', value: SECRET } } }],
  ['a token from a function', { auth: { bearer: () => SECRET } }],
  ['a cookie from a jar', { cookies: { jar: { getCookieString: () => `a=${SECRET}`, setCookie: () => undefined } } }],
])('%s that the server quotes is masked in the log, though a handler remade the response', async (_, options) => {
  const server = await serve(
    nodeHandler((request, response) => {
      const quoted = JSON.stringify([request.url, request.headers]).includes(SECRET) ? SECRET : 'nothing';
      response.writeHead(403).end(`refused ${quoted}`);
    }),
  );
  const logs = captureLogs();
  await rejection(makeClient({ baseUrl: server.url, logging: { body: true }, handlers: [rewrap], ...options }).get(''));
  expect(logs.map(({ message }) => message)).toEqual([expect.stringContaining('responseBody=refused ***')]);
});

test.each(['', 'https:', 'https:/', 'https:\\\\'])(
  'user info is masked in a URL that starts with only "%s"',
  async (start) => {
    const logs = captureLogs();
    const error = await rejection(makeClient().get(`${start}user:${SECRET}@example.test/a`));
    expect(error).toMatchObject({ code: 'InvalidRequest', url: `${start}***@example.test/a` });
    expect(inspect([error, logs])).not.toContain(SECRET);
  },
);
