import { expect, test } from '@jest/globals';
import { HttpClientFactoryModule } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { recipe, startApp } from './recipe.js';

const { GatewayModule } = recipe('A gateway');
const product = { id: '7', name: 'Kettle' };

async function setUp(catalogReply: Reply, reviewsReply: Reply = { body: ['Good'] }) {
  const [catalog, reviews] = [await serve(catalogReply), await serve(reviewsReply)];
  const app = await startApp({
    imports: [
      GatewayModule,
      HttpClientFactoryModule.configure('catalog', { baseUrl: catalog.url }),
      HttpClientFactoryModule.configure('reviews', { baseUrl: reviews.url }),
    ],
  });
  return { catalog, reviews, caller: makeClient({ baseUrl: await app.getUrl() }) };
}

test('joins both answers, and passes on the request id and the time left', async () => {
  const { catalog, reviews, caller } = await setUp({ body: product });
  const page = await caller.getJson('products/7', { headers: { 'x-request-id': 'r1' } });
  expect(page).toEqual({ product, reviews: ['Good'] });
  expect(reviews.requests[0]).toMatchObject({ url: '/reviews?product=7', headers: { 'x-request-id': 'r1' } });
  expect(Number(catalog.requests[0]?.headers['x-request-timeout-ms'])).toBeLessThanOrEqual(2000);
});

test('asks the catalog once for many callers', async () => {
  const { catalog, caller } = await setUp({ body: product });
  await Promise.all([1, 2, 3].map(() => caller.get('products/7')));
  await caller.get('products/7');
  expect(catalog.requestCount).toBe(1);
});

test.each([
  ['fail', { status: 500 }],
  ['hang', fault.hang()],
])('does without reviews that %s', async (_, reply) => {
  const { caller } = await setUp({ body: product }, reply);
  expect(await caller.getJson('products/7')).toEqual({ product, reviews: null });
});

test('serves an expired product while the catalog fails', async () => {
  const { catalog, caller } = await setUp({ status: 500 });
  catalog.enqueue({ body: product, headers: { 'cache-control': 'max-age=30', age: '60' } });
  await caller.get('products/7');
  expect(await caller.getJson('products/7')).toMatchObject({ product });
  expect(catalog.requestCount).toBeGreaterThan(1);
});

test('serves an expired product while the catalog hangs', async () => {
  const { catalog, caller } = await setUp(fault.hang());
  catalog.enqueue({ body: product, headers: { 'cache-control': 'max-age=30', age: '60' } });
  await caller.get('products/7');
  expect(await caller.getJson('products/7')).toMatchObject({ product });
  expect(catalog.requestCount).toBeGreaterThan(1);
});

test.each([
  [404, { status: 404 }],
  [502, { status: 401 }],
  [504, fault.hang()],
])('answers a failure of the catalog with a %i problem', async (status, reply) => {
  const { caller } = await setUp(reply);
  expect(await rejection(caller.get('products/7'))).toMatchObject({ status, problem: { status } });
});
