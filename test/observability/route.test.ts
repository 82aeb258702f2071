import { expect, test } from '@jest/globals';
import { type HttpClientOptions, HttpResponse } from 'nestjs-http-client-factory';
import { skipBackoff } from 'nestjs-http-client-factory/testing';
import { captureLogs, rejection } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

function client(options: HttpClientOptions = {}) {
  const seen: any[] = [];
  const events: any[] = [];
  const answer = (request) => {
    seen.push(request);
    const link = request.url.endsWith('/list') ? '<?page=2>; rel="next"' : undefined;
    return new HttpResponse({ status: request.headers.has('x-fail') ? 503 : 200, headers: { link }, body: [] });
  };
  const base = { baseUrl: 'http://shop.test', primaryHandler: () => answer, onEvent: (event) => events.push(event) };
  return { seen, events, http: makeClient({ ...base, ...options }) };
}

const FAIL = { 'x-fail': '1' };

test('a route names a call in every line and event, in place of its path', async () => {
  const logs = captureLogs();
  const { http, events } = client({
    logging: { level: 'log' },
    handlers: [skipBackoff],
    resilience: { retry: { maxRetries: 1 }, fallback: () => new HttpResponse() },
  });
  await http.get('hooks/s3cret', { route: 'hooks/{id}', headers: FAIL });
  expect(logs.map(({ message }) => message.split(' (')[0])).toEqual([
    'GET hooks/{id} is retried after 503',
    'GET hooks/{id} failed with 503, and the fallback answered',
    'GET hooks/{id} answered 200',
  ]);
  expect(events).toMatchObject(['retry', 'fallback', 'callEnd'].map((type) => ({ type, route: 'hooks/{id}' })));
});

test.each([false, true])('a template keeps its params out of every line (structured: %s)', async (structured) => {
  const logs = captureLogs();
  const { http, events } = client({
    logging: { level: 'log', structured },
    handlers: [skipBackoff],
    resilience: { retry: { maxRetries: 1 }, fallback: () => new HttpResponse() },
  });
  const params = { token: 's3cret' };
  await http.get('hooks/{token}', { params, headers: FAIL });
  await rejection(http.get('hooks/{token}?key=s3cret', { params, headers: { 'x-bad': 'a\nb' } }));
  await rejection(http.get('http://other.test/hooks/{token}', { params }));

  expect(logs.map((line) => JSON.stringify(line))).toEqual(Array(5).fill(expect.stringContaining('hooks/{token}')));
  expect(JSON.stringify(logs)).not.toContain('s3cret');
  expect(events.map(({ type, template }) => [type, template])).toEqual([
    ['retry', 'hooks/{token}'],
    ['fallback', 'hooks/{token}'],
    ['callEnd', 'hooks/{token}'],
    ['callEnd', 'hooks/{token}'],
    ['callEnd', 'http://other.test/hooks/{token}'],
  ]);
});

test('a route goes before a template, which stays as it is', async () => {
  const logs = captureLogs();
  const { http, seen } = client();
  await rejection(http.get('{+path}', { params: { path: 'a/b' }, route: 'relay', headers: FAIL }));
  expect(seen[0]).toMatchObject({ route: 'relay', template: '{+path}' });
  expect(logs[0]!.message).toMatch(/^GET relay failed/);
});

test("a view's route reaches fetch and every page, and a call's own wins", async () => {
  const { http, seen } = client();
  const view = http.with({ route: 'view' });
  await (await view.fetch('http://shop.test/a')).text();
  for await (const page of view.paginate('list')) expect(page).toBeDefined();
  await view.get('a', { route: 'own' });
  await http.get('a');
  expect(seen.map(({ route }) => route)).toEqual(['view', 'view', 'view', 'own', undefined]);
});

test.each([
  [true, 200],
  [false, 'CircuitOpen'],
])('the breaker tells operations at one URL apart by their routes: %s', async (named, ending) => {
  const { http } = client({ resilience: { retry: false } });
  const call = (route: string, headers = {}) =>
    http.send({ url: 'graphql', headers, route: named ? route : undefined }).then(
      ({ status }) => status,
      ({ code }) => code,
    );
  const endings = [];
  for (let count = 0; count < 21; count++) endings.push(await call('reviews', FAIL));
  expect(endings.at(-1)).toBe('CircuitOpen');
  expect(await call('products')).toBe(ending);
});

test.each([
  [' users#show ', 'users#show'],
  ['search?key=s3cret', 'search'],
  ['https://me:s3cret@shop.test/a', 'https://shop.test/a'],
])('the route %j is kept as %j', async (route, kept) => {
  const { http, seen } = client();
  await http.get('a', { route });
  expect(seen[0].route).toBe(kept);
});

test.each([[''], ['?a'], ['a\nforged line'], ['x'.repeat(201)], [7]])('the route %j is refused', async (route: any) => {
  const { http, seen } = client();
  const error = await rejection(http.get('a', { route }));
  expect(error).toMatchObject({ code: 'InvalidRequest', message: expect.stringContaining('"route" must be') });
  expect(seen).toEqual([]);
});
