import { expect, test } from '@jest/globals';
import { rejection, serve } from '../support/index.js';
import { catalogClient, fleet } from './fleet.js';

const auth = { bearer: 'secret' };
const redirect = (location: string) => ({ status: 302, headers: { location } });

test('an https URL never goes to an http endpoint', async () => {
  const server = await serve();
  const client = catalogClient({
    baseUrl: 'https://catalog',
    auth,
    discovery: { services: { catalog: { https: [server.url] } } },
  });
  const error = await rejection(client.get(''));
  expect(error).toMatchObject({ code: 'NameResolutionError', requestSent: false });
  expect(error.message).toContain('has only http endpoints for an https URL');
  expect(server.connections.total).toBe(0);
});

test('credentials reach the endpoints of the base, and not those of another service', async () => {
  const [catalog, billing] = await fleet('catalog', 'billing');
  const discovery = { services: { catalog: [catalog.url], billing: [billing.url] } };
  const client = catalogClient({ auth, allowedOrigins: '*', discovery });
  await client.get('');
  await client.get('http://billing');
  expect([catalog, billing].map(({ requests }) => requests[0]?.headers.authorization)).toEqual([
    'Bearer secret',
    undefined,
  ]);
});

test('knowing a service or an endpoint does not allow a call to name it', async () => {
  const [catalog, billing] = await fleet('catalog', 'billing');
  const client = catalogClient({ discovery: { services: { catalog: [catalog.url], billing: [billing.url] } } });
  await client.get('');
  for (const url of ['http://billing', 'http://_admin.catalog', catalog.url])
    expect(await rejection(client.get(url))).toMatchObject({ code: 'DestinationNotAllowed' });
});

test.each([
  ['relative', () => 'next?x=1'],
  ['to the service', () => 'http://catalog/next?x=1'],
  ['to the endpoint', (url: string) => `${url}/shop/next?x=1`],
  ['to the Host that was sent', () => 'http://shop.test/shop/next?x=1'],
])('a redirect that is %s stays on the service, with its credentials', async (_, location) => {
  const server = await serve();
  server.enqueue(redirect(location(server.url)));
  const catalog = [{ url: `${server.url}/shop`, host: 'Shop.test:80' }];
  const response = await catalogClient({ auth, discovery: { services: { catalog } } }).get('first');
  expect(response.url).toBe('http://catalog/next?x=1');
  expect(server.requests[1]).toMatchObject({ url: '/shop/next?x=1', headers: { authorization: 'Bearer secret' } });
});

test('https+http on an http endpoint follows a redirect to that endpoint', async () => {
  const [server] = await fleet('done');
  server.enqueue(redirect(`${server.url}/next`));
  const client = catalogClient({ baseUrl: 'https+http://catalog', discovery: { services: { catalog: [server.url] } } });
  expect((await client.get('')).url).toBe('https+http://catalog/next');
});

test("a redirect out of the endpoint's path gets no credentials", async () => {
  const server = await serve();
  server.enqueue(redirect(`${server.url}/shopping`));
  await catalogClient({ auth, discovery: { services: { catalog: [`${server.url}/shop`] } } }).get('');
  expect(server.requests[1]?.url).toBe('/shopping');
  expect(server.requests[1]?.headers.authorization).toBeUndefined();
});

test('a redirect reaches another service only if the client lists it', async () => {
  const catalog = await serve(redirect('http://billing/refund'));
  const [billing] = await fleet('billing');
  const discovery = { services: { catalog: [catalog.url], billing: [billing.url] } };
  expect(await rejection(catalogClient({ discovery }).get(''))).toMatchObject({ code: 'NameResolutionError' });
  expect(billing.requestCount).toBe(0);
  expect(await catalogClient({ discovery, allowedOrigins: ['http://billing'] }).getText('')).toBe('billing');
});

test('blockPrivateAddresses judges the endpoint, not the name', async () => {
  const server = await serve();
  const client = catalogClient({ blockPrivateAddresses: true, discovery: { services: { catalog: [server.url] } } });
  expect(await rejection(client.get(''))).toMatchObject({ code: 'DestinationNotAllowed' });
  expect(server.connections.total).toBe(0);
});
