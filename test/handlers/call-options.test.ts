import { expect, test } from '@jest/globals';
import { type HttpHandlerFn, HttpResponse } from 'nestjs-http-client-factory';
import { fault, skipBackoff } from 'nestjs-http-client-factory/testing';
import { CookieJar } from 'tough-cookie';
import { rejection, serve, tempDir } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

test.each<[any, string]>([
  [{ resilience: { retyr: 1 } }, '"resilience.retyr" is not an option. Did you mean "retry"?'],
  [{ resilience: { retry: { maxRetries: -1 } } }, '"resilience.retry.maxRetries" must be a whole number'],
  [{ resilience: true }, '"resilience" must be false or an object'],
  [{ cookies: { jar: {} } }, '"cookies.jar" must be an object with getCookieString() and setCookie()'],
  [{ problems: { foward: [404] } }, 'Did you mean "forward"?'],
  [{ auth: { bearer: 'x' } }, '"auth" must be false'],
])('%j is refused, in a call or a view, even if a handler answers first', async (options, message) => {
  const client = makeClient({ baseUrl: 'http://shop.test', handlers: [async () => new HttpResponse()] });
  for (const call of [client.get('', options), client.with(options).get('')])
    expect(await rejection(call)).toMatchObject({ code: 'InvalidRequest', message: expect.stringContaining(message) });
});

test("a call's cookies may be any object that has a jar", async () => {
  const server = await serve({ headers: { 'set-cookie': 'id=1' } });
  const session = { user: 'u', jar: new CookieJar() };
  await makeClient().get(server.url, { cookies: session });
  expect(await session.jar.getCookieString(server.url)).toBe('id=1');
});

test('a view is not changed by later changes to the options that it was made from', async () => {
  const server = await serve();
  const options = { headers: { a: '1' }, query: { q: '1' } };
  const view = makeClient().with(options);
  options.headers.a = options.query.q = '2';
  await view.get(server.url);
  expect(server.requests).toMatchObject([{ url: '/?q=1', headers: { a: '1' } }]);
});

test("the library puts nothing in a call's context", async () => {
  const headers = { etag: '"1"' };
  const server = (await serve({ body: 'whole', headers })).enqueue(
    fault.truncate({ body: 'whole', headers, after: 2 }),
  );
  const keys: PropertyKey[][] = [];
  const note: HttpHandlerFn = (request, next) => (keys.push(Reflect.ownKeys(request.context)), next(request));
  const client = makeClient({ handlers: [skipBackoff, note] });
  await client.download(server.url, `${await tempDir()}/file`, { context: { own: 1 } });
  expect(keys).toEqual([['own'], ['own']]);
});

test('options that an object inherits count, in a view too', async () => {
  const server = await serve();
  const client = makeClient({ baseUrl: server.url });
  for (const http of [client, client.with({})]) await http.get('{id}', Object.create({ params: { id: 1 } }));
  expect(server.requests).toMatchObject([{ url: '/1' }, { url: '/1' }]);
});

test("a call's retry: true goes back from its view's settings to the client's", async () => {
  const client = makeClient({ baseUrl: (await serve({ status: 503 })).url, resilience: { retry: { delay: 0 } } });
  const view = client.with({ resilience: { retry: { maxRetries: 1 } } });
  expect((await rejection(view.get('', { resilience: { retry: true } }))).attempts).toBe(4);
});
