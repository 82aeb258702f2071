// Neighbouring built-in steps share one promise. A handler between them must not be able to tell.
import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, test } from '@jest/globals';
import type { HttpHandlerFn } from 'nestjs-http-client-factory';
import { skipBackoff } from 'nestjs-http-client-factory/testing';
import { serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

test("the promise from next() gives its own attempt's outcome, even to a handler that returns that promise", async () => {
  const server = (await serve()).enqueue({ status: 503 }, { status: 302, headers: { location: '/moved' } });
  const promises: Promise<any>[] = [];
  const keep: HttpHandlerFn = (request, next) => {
    promises.push(next(request));
    return promises.at(-1)!;
  };
  const client = makeClient({ resilience: true, handlers: [skipBackoff], attemptHandlers: [keep] });
  expect((await client.get(server.url)).status).toBe(200);
  expect((await Promise.all(promises)).map(({ status }) => status)).toEqual([503, 302, 200]);
});

test('the async context that a handler gives next() does not reach the retries, replays and redirects outside it', async () => {
  const server = (await serve()).enqueue(
    { status: 401 },
    { status: 503 },
    { status: 302, headers: { location: '/a' } },
  );
  const storage = new AsyncLocalStorage<string>();
  const seen: unknown[] = [];
  let tokens = 0;
  const inner: HttpHandlerFn = (request, next) => {
    seen.push(storage.getStore());
    return storage.run('attempt', () => next(request));
  };
  const client = makeClient({
    baseUrl: server.url,
    resilience: true,
    auth: { bearer: () => ({ token: `t${++tokens}`, expiresIn: 3600 }) },
    handlers: [skipBackoff],
    attemptHandlers: [inner],
  });
  await storage.run('caller', () => client.get(''));
  expect(seen).toEqual(['caller', 'caller', 'caller', 'caller']);
});
