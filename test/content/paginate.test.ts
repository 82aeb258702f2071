import { describe, expect, test } from '@jest/globals';
import { HttpResponse } from 'nestjs-http-client-factory';
import type { Reply, TestServer } from 'nestjs-http-client-factory/testing';
import { z } from 'zod';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { collect, outcome } from './streams.js';

const page = (body: unknown, next?: string) => ({ body, headers: { link: next && `<${next}>; rel="next"` } });
const urls = (server: TestServer) => server.requests.map(({ url }) => url);

async function setUp(...replies: Reply[]) {
  const server = (await serve({ status: 418 })).enqueue(...replies);
  return { server, client: makeClient({ baseUrl: `${server.url}/api` }) };
}

describe('by Link headers', () => {
  test('gives the items of every page, each fetched when the loop reaches it', async () => {
    const { server, client } = await setUp(page([1, 2], '?page=2'), page([], '/other?page=3'), page([3], '?page=4'));
    const items = client.paginate<number>('users/{id}', {
      params: { id: 7 },
      query: { page: 1 },
      headers: { 'x-mine': '1' },
    });
    const seen = [server.requestCount];
    for await (const item of items) {
      seen.push(server.requestCount);
      if (item === 3) break;
    }
    expect(seen).toEqual([0, 1, 1, 3]);
    expect(urls(server)).toEqual(['/api/users/7?page=1', '/api/users/7?page=2', '/other?page=3']);
    expect(server.requests[2]?.headers).toMatchObject({ accept: 'application/json', 'x-mine': '1' });
  });

  test.each([
    ['its Link header', undefined],
    ['its body', (links: string[]) => links[0]],
  ])('takes out a key that the server copied into a link in %s', async (_, next) => {
    const other = await serve({ body: [] });
    const links = ['?page=2&key=a+b', `${other.url}/list?key=a%20b&page=3`];
    const server = (await serve()).enqueue(...links.map((link) => page([link], link)));
    const auth = { apiKey: { query: 'key', value: 'a b' } };
    const client = makeClient({ baseUrl: server.url, allowedOrigins: '*', auth });

    const shown = await collect(client.paginate('list', { next, items: (_page: string[], { url }) => [url] }));

    expect(shown).toEqual([`${server.url}/list`, `${server.url}/list?page=2`, `${other.url}/list?page=3`]);
    expect(urls(server)).toEqual(['/list?key=a%20b', '/list?page=2&key=a%20b']);
    expect(urls(other)).toEqual(['/list?page=3']);
  });

  test('resolves a link against the URL that answered, and follows it with GET', async () => {
    const { server, client } = await setUp(
      { status: 307, headers: { location: '/v2/list' } },
      page([1], 'more'),
      page([2]),
    );
    expect(await collect(client.paginate('list', { method: 'POST', body: { a: 1 } }))).toEqual([1, 2]);
    expect(server.requests[2]).toMatchObject({ method: 'GET', url: '/v2/more', body: Buffer.alloc(0) });
  });

  test.each([
    ['http://catalog', '', undefined],
    ['http://catalog', '/v2', undefined],
    ['http://catalog', '', 'catalog.internal'],
    ['https+http://catalog', '/v2', 'catalog'],
  ])('takes a link to the endpoint that answered for one to %s (path %j, host %s)', async (baseUrl, prefix, host) => {
    const server = (await serve(page([2]))).enqueue(({ headers }) =>
      page([1], `http://${headers.host}${prefix}/items?page=2`),
    );
    const client = makeClient({
      baseUrl,
      auth: { apiKey: { query: 'key', value: 'k' } },
      discovery: { services: { catalog: [{ url: server.url + prefix, host }] } },
    });
    expect(await collect(client.paginate('items', { headers: { 'x-mine': '1' } }))).toEqual([1, 2]);
    expect(server.requests[1]).toMatchObject({ url: `${prefix}/items?page=2&key=k`, headers: { 'x-mine': '1' } });
  });

  test("does not take a link outside the endpoint's path for the service's", async () => {
    const server = await serve(({ headers }) => page([1], `http://${headers.host}/v22/items`));
    const client = makeClient({
      baseUrl: 'http://catalog',
      discovery: { services: { catalog: [`${server.url}/v2`] } },
    });
    expect(await outcome(client.paginate('items'))).toMatchObject({ error: { code: 'DestinationNotAllowed' } });
  });

  test("keeps the link's bytes, and lets its values win over a view's", async () => {
    const { server, client } = await setUp(page([], '?page=2&sig=a+b%2f'), page([]));
    await collect(client.with({ query: { page: 1, key: 'k' } }).paginate(''));
    expect(urls(server)[1]).toBe('/api?sig=a+b%2f&page=2&key=k');
  });

  test('does not bring back a default that the call changed or removed', async () => {
    const server = (await serve()).enqueue(page([], '?cursor=a'), page([]));
    const client = makeClient({ baseUrl: server.url, query: { state: 'open', team: 1, key: 'k' } });
    await collect(client.paginate('list', { query: { state: null, team: 2 } }));
    expect(urls(server)).toEqual(['/list?key=k&team=2', '/list?key=k&cursor=a']);
  });

  test("sends another origin neither a view's headers nor one that the call removed", async () => {
    const other = await serve(page([2]));
    const server = await serve(page([1], other.url));
    const view = makeClient({ headers: { 'x-removed': '1', 'x-client': '1' } }).with({ headers: { 'x-view': '1' } });
    await collect(view.paginate(server.url, { headers: { 'x-removed': null } }));
    expect(Object.keys(other.requests[0]!.headers).filter((name) => name.startsWith('x-'))).toEqual(['x-client']);
  });

  test.each([
    [{ idempotencyKey: 'first' }, {}],
    [{ headers: { 'Idempotency-Key': 'first' } }, {}],
    [{}, { headers: { 'Idempotency-Key': 'first' } }],
  ])('gives each page its own key after the view %j and the call %j, and still sees a loop', async (view, call) => {
    const { server, client } = await setUp(page([1], '?page=2'), page([2], '?page=2'), page([2], '?page=2'));
    expect(await outcome(client.with(view).paginate('', call))).toMatchObject({
      items: [1, 2],
      error: { code: 'InvalidResponse' },
    });
    expect(new Set(server.requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(3);
  });

  test("keeps the credentials in the first URL's user info", async () => {
    const { server } = await setUp(page([], '?page=2'), page([]));
    await collect(makeClient().paginate(server.url.replace('//', '//a:b@')));
    expect(server.requests.map(({ headers }) => headers.authorization)).toEqual(['Basic YTpi', 'Basic YTpi']);
  });

  test("leaves the origin only as allowedOrigins says, and then without the call's headers", async () => {
    const other = await serve(page([2]));
    const server = await serve(page([1], other.url));
    const options = { headers: { 'x-api-key': 'secret', 'accept-language': 'de' } };
    expect(await outcome(makeClient({ baseUrl: server.url }).paginate('', options))).toMatchObject({
      items: [1],
      error: { code: 'DestinationNotAllowed' },
    });
    expect(other.requestCount).toBe(0);

    expect(
      await collect(makeClient({ baseUrl: server.url, allowedOrigins: [other.url] }).paginate('', options)),
    ).toEqual([1, 2]);
    expect(other.requests[0]?.headers['accept-language']).toBe('de');
    expect(other.requests[0]?.headers['x-api-key']).toBeUndefined();
  });

  test.each([
    ['http://api.test/2', 'DestinationNotAllowed'],
    ['mailto:someone', 'InvalidResponse'],
    ['https://[', 'InvalidResponse'],
  ])('refuses the link %s from an https page', async (link, code) => {
    const client = makeClient({ handlers: [async () => new HttpResponse(page([], link))] });
    expect(await rejection(collect(client.paginate('https://api.test/1')))).toMatchObject({ code });
  });
});

describe('by a function', () => {
  const schema = z.object({ data: z.array(z.number()), cursor: z.string().nullable() });

  test('lays each cursor over the first request', async () => {
    const { server, client } = await setUp(
      page({ data: [1], cursor: 'a&b' }, '/ignored'),
      page({ data: [2], cursor: 'c' }),
      page({ data: [3], cursor: null }, '/ignored'),
    );
    const items = client.paginate('{kind}', {
      params: { kind: 'x' },
      query: { size: 1 },
      schema,
      items: ({ data }) => data,
      next: ({ cursor }) => cursor && { query: { cursor } },
    });
    expect((await collect(items)) satisfies number[]).toEqual([1, 2, 3]);
    expect(urls(server)).toEqual(['/api/x?size=1', '/api/x?size=1&cursor=a%26b', '/api/x?size=1&cursor=c']);
  });

  test('takes a cursor in the body or a header, a URL, or a URL with changes', async () => {
    const { server, client } = await setUp(page([0]), page([1]), page([2]), page([3]), page([4]));
    const steps = [{ body: { after: 1 } }, { headers: { 'x-after': '2' } }, 'more', { url: '/last', query: { a: 1 } }];
    const next = ([step]: number[]) => steps[step ?? 0];
    await collect(client.paginate('list', { method: 'POST', body: {}, idempotencyKey: 'first', next }));
    expect(
      server.requests.map((sent) => `${sent.method} ${sent.url} ${sent.body} ${sent.headers['x-after'] ?? ''}`.trim()),
    ).toEqual([
      'POST /api/list {}',
      'POST /api/list {"after":1}',
      'POST /api/list {} 2',
      'GET /api/more',
      'POST /last?a=1 {}',
    ]);
    expect(new Set(server.requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(5);
  });

  test.each([{ cursor: 'a' }, 2, true])('refuses the answer %j', async (answer: any) => {
    const { client } = await setUp(page([]));
    const error = await rejection(collect(client.paginate('', { next: () => answer })));
    expect(error).toMatchObject({ code: 'InvalidRequest', message: expect.stringContaining('"next" must give') });
  });
});

describe('limits', () => {
  test('a loop of links is an error, and no item comes twice', async () => {
    const { client } = await setUp(page([1], '?page=2'), page([2], '/api'), page([1], '?page=2'));
    expect(await outcome(client.paginate(''))).toMatchObject({ items: [1, 2], error: { code: 'InvalidResponse' } });
  });

  test('so is a loop through a redirect', async () => {
    const moved = { status: 302, headers: { location: '?page=1' } };
    const { client } = await setUp(moved, page([1], '?page=2'), page([2], '?page=1'), page([1], '?page=2'));
    expect(await outcome(client.paginate(''))).toMatchObject({ items: [1, 2], error: { code: 'InvalidResponse' } });
  });

  test('so is a cursor that does not move', async () => {
    const { client } = await setUp(page([1]), page([2]), page([2]));
    const items = client.paginate('', { method: 'POST', next: () => ({ body: { after: 'same' } }) });
    expect(await outcome(items)).toMatchObject({ items: [1, 2], error: { code: 'InvalidResponse' } });
  });

  test('maxPages throws only if there are more', async () => {
    const { server, client } = await setUp(page([1], '?2'), page([2]), page([1], '?2'), page([2], '?3'));
    expect(await collect(client.paginate('', { maxPages: 2 }))).toEqual([1, 2]);
    expect(await outcome(client.paginate('', { maxPages: 2 }))).toMatchObject({
      items: [1, 2],
      error: { code: 'ConfigurationLimitExceeded', limit: 'maxPages' },
    });
    expect(server.requestCount).toBe(4);
  });

  test('maxPages is 1,000 by default', async () => {
    let pages = 0;
    const client = makeClient({ handlers: [async () => new HttpResponse(page([], `?page=${++pages}`))] });
    expect(await rejection(collect(client.paginate('https://api.test')))).toMatchObject({ limit: 'maxPages' });
    expect(pages).toBe(1000);
  });
});

describe('a page', () => {
  test.each([{ status: 204 }, { body: 'null' }])('has no items if it is %j', async (reply) => {
    expect(await collect((await setUp(reply)).client.paginate(''))).toEqual([]);
  });

  test.each<[Reply, object]>([
    [{ body: { data: [] } }, { code: 'InvalidContent', message: expect.stringContaining('page 2 gave no array') }],
    [{ body: '"text"' }, { code: 'InvalidContent' }],
    [{ body: '<html>' }, { code: 'InvalidContent' }],
    [{ status: 500 }, { code: 'StatusNotSuccess' }],
  ])('ends the loop with an error if it is %j', async (reply, error) => {
    const { client } = await setUp(page([1], '?2'), reply);
    expect(await outcome(client.paginate(''))).toMatchObject({ items: [1], error });
  });

  test('is checked by the schema, which types the items', async () => {
    const { client } = await setUp(page([1], '?2'), page(['x']));
    const { items, error } = await outcome(client.paginate('', { schema: z.array(z.number()) }));
    expect(items satisfies number[]).toEqual([1]);
    expect(error.message).toContain('page 2 fails the schema');
  });

  test.each([{ maxPages: 0 }, { maxPage: 1 }, { items: 'data' }, { other: 1 }, 'x'])(
    'is not fetched with %j',
    async (options: any) => {
      const { server, client } = await setUp();
      const items = client.paginate('', options);
      expect(await rejection(items.next())).toMatchObject({ code: 'InvalidRequest', client: client.name });
      expect(server.requestCount).toBe(0);
    },
  );
});
