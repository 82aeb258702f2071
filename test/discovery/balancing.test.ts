import { expect, test } from '@jest/globals';
import { fault } from 'nestjs-http-client-factory/testing';
import { closedPort, rejection, serve, until } from '../support/index.js';
import { answers, catalogClient, echoClient, fleet, tally } from './fleet.js';

const retry = { delay: 1 };

test.each(['round-robin', 'fewest-in-flight', undefined] as const)(
  '%s takes idle endpoints in turn',
  async (balance) => {
    const servers = await fleet('a', 'b', 'c');
    const client = catalogClient({ discovery: { services: { catalog: servers.map(({ url }) => url) }, balance } });
    expect((await answers(client, 6)).join('')).toBe('abcabc');
  },
);

test('weights give exact shares; a weight of 0 and a later priority get none; a repeat counts once', async () => {
  const catalog = [
    { url: 'http://spare', priority: 1 },
    { url: 'http://a', weight: 3 },
    { url: 'http://zero', weight: 0 },
    'http://b',
    'http://b/',
  ];
  const client = echoClient({ baseUrl: 'http://catalog', discovery: { services: { catalog } } });
  expect(tally(await answers(client, 40))).toEqual({ 'http://a/': 30, 'http://b/': 10 });
});

test('fewest in flight avoids a busy endpoint, and counts a cancelled request out', async () => {
  const [slow, quick] = await fleet('slow', 'quick');
  slow.enqueue(fault.hang());
  const client = catalogClient({
    discovery: { services: { catalog: [slow.url, quick.url] }, balance: 'fewest-in-flight' },
  });
  const controller = new AbortController();
  const hanging = rejection(client.get('', { signal: controller.signal }));
  await slow.waitForRequest();
  expect(tally(await answers(client, 5))).toEqual({ quick: 5 });
  expect(client.stats().discovery).toEqual({
    services: [
      {
        origin: 'http://catalog',
        stale: false,
        endpoints: [
          { url: slow.url, priority: 0, weight: 1, inFlight: 1 },
          { url: quick.url, priority: 0, weight: 1, inFlight: 0 },
        ],
      },
    ],
  });
  controller.abort();
  await hanging;
  expect(tally(await answers(client, 4))).toEqual({ slow: 2, quick: 2 });
});

test('concurrent calls each retry on endpoints that they have not tried', async () => {
  const failing = await Promise.all([serve({ status: 503 }), serve({ status: 503 })]);
  const [good] = await fleet('good');
  const client = catalogClient({
    discovery: { services: { catalog: [...failing, good].map(({ url }) => url) } },
    resilience: { retry: { ...retry, maxRetries: 2 }, circuitBreaker: false },
  });
  await Promise.all(Array.from({ length: 12 }, (_, index) => client.get(`${index}`)));
  for (const { requests } of failing) expect(new Set(requests.map(({ url }) => url)).size).toBe(requests.length);
  expect(good.requestCount).toBe(12);
});

test('retries go through weight 0 and later priorities, and never twice running to one endpoint', async () => {
  const order: string[] = [];
  const failing = async (name: string) => (await serve(() => (order.push(name), { status: 503 }))).url;
  const catalog = [
    { url: await failing('spare'), priority: 1 },
    { url: await failing('zero'), weight: 0 },
    { url: await failing('main') },
  ];
  const client = catalogClient({
    discovery: { services: { catalog } },
    resilience: { retry: { ...retry, maxRetries: 4 } },
  });
  await rejection(client.get(''));
  expect(order).toEqual(['main', 'zero', 'spare', 'main', 'zero']);
});

test('a lone endpoint takes its own retry', async () => {
  const [only] = await fleet('only');
  only.enqueue({ status: 503 });
  const client = catalogClient({ discovery: { services: { catalog: [only.url] } }, resilience: { retry } });
  expect(await client.getText('')).toBe('only');
});

test('a POST that could not connect goes to another endpoint, once', async () => {
  const [good] = await fleet('good');
  const catalog = [`http://127.0.0.1:${await closedPort()}`, good.url];
  await catalogClient({ discovery: { services: { catalog } }, resilience: { retry } }).post('', 'order');
  expect(good.requests.map(({ body }) => String(body))).toEqual(['order']);
});

test('a hedge goes to another endpoint, even against the weights', async () => {
  const slow = await serve(fault.hang());
  const [quick] = await fleet('quick');
  const client = catalogClient({
    discovery: { services: { catalog: [{ url: slow.url, weight: 100 }, quick.url] } },
    resilience: { hedging: { delay: 20, maxAttempts: 2 } },
  });
  expect(await answers(client, 2)).toEqual(['quick', 'quick']);
  await until(() => client.stats().discovery?.services[0]?.endpoints.every(({ inFlight }) => inFlight === 0));
});

test('an endpoint whose breaker is open is skipped, until all are open', async () => {
  const bad = await serve({ status: 500 });
  const [good] = await fleet('good');
  const client = catalogClient({
    discovery: { services: { catalog: [bad.url, good.url] } },
    resilience: { retry: false, circuitBreaker: { consecutiveFailures: 1, breakDuration: '1h' } },
  });
  await rejection(client.get(''));
  expect(tally(await answers(client, 6))).toEqual({ good: 6 });
  good.enqueue({ status: 500 });
  await rejection(client.get(''));
  expect(await rejection(client.get(''))).toMatchObject({ code: 'CircuitOpen' });
  expect(bad.requestCount).toBe(1);
});

test('no GET fails when one of three endpoints is killed under load', async () => {
  const servers = await fleet('a', 'b', 'c');
  const client = catalogClient({
    discovery: { services: { catalog: servers.map(({ url }) => url) } },
    resilience: { retry },
  });
  const killed = servers[0].waitForRequest(10).then(() => servers[0].close());
  const texts = (await Promise.all(Array.from({ length: 4 }, () => answers(client, 30)))).flat();
  await killed;
  expect(tally(texts).a).toBeLessThan(15);
  expect(texts).toHaveLength(120);
});

test('a service keeps its 1,000 endpoints of the best priority', async () => {
  const spares = Array.from({ length: 1000 }, (_, index) => ({ url: `http://spare${index}`, priority: 1 }));
  const client = echoClient({ discovery: { resolvers: [() => [...spares, 'http://main']] } });
  expect(await client.getText('http://catalog')).toBe('http://main/');
  expect(client.stats().discovery?.services[0]?.endpoints).toHaveLength(1000);
});

test.each([302, 307])('a %i that names an endpoint goes to that one, whatever the balance prefers', async (status) => {
  const leader = await serve({ body: 'leader' });
  const follower = await serve({ status, headers: { location: `${leader.url}/shop/orders` } });
  const catalog = [follower.url, { url: `${leader.url}/shop`, priority: 1 }];
  const client = catalogClient({ auth: { bearer: 'secret' }, discovery: { services: { catalog } } });
  const response = await client.post('orders', 'order');
  expect([response.url, await response.text()]).toEqual(['http://catalog/orders', 'leader']);
  expect(follower.requestCount).toBe(1);
  expect(leader.requests).toMatchObject([{ url: '/shop/orders', headers: { authorization: 'Bearer secret' } }]);
});

test('the replay after a 401 stays on the endpoint that a redirect named', async () => {
  const leader = (await serve({ body: 'leader' })).enqueue({ status: 401 });
  const follower = await serve({ status: 307, headers: { location: leader.url } });
  const client = catalogClient({
    auth: { bearer: ({ forceRefresh }) => (forceRefresh ? 'new' : 'old') },
    discovery: { services: { catalog: [follower.url, { url: leader.url, priority: 1 }] } },
  });
  expect([await client.getText(''), follower.requestCount]).toEqual(['leader', 1]);
});

test('a named endpoint that fails gives way on a retry, and is skipped once its breaker is open', async () => {
  const broken = await serve({ status: 503 });
  const main = await serve(({ url }) =>
    url === '/' ? { status: 302, headers: { location: `${broken.url}/next` } } : { body: 'main' },
  );
  const client = catalogClient({
    discovery: { services: { catalog: [main.url, { url: broken.url, priority: 1 }] } },
    resilience: { retry, circuitBreaker: { consecutiveFailures: 1, breakDuration: '1h' } },
  });
  expect([await answers(client, 2), broken.requestCount]).toEqual([['main', 'main'], 1]);
});

test('a redirect that names no endpoint is balanced, also after one that did', async () => {
  const [main] = await fleet('main');
  const spare = await serve({ status: 302, headers: { location: 'third' } });
  main.enqueue({ status: 302, headers: { location: `${spare.url}/second` } });
  const client = catalogClient({ discovery: { services: { catalog: [main.url, { url: spare.url, priority: 1 }] } } });
  await client.get('first');
  expect([main, spare].map(({ requests }) => requests.map(({ url }) => url))).toEqual([
    ['/first', '/third'],
    ['/second'],
  ]);
});
