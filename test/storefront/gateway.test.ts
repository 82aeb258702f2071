// The unchanged gateway, with a mock in place of its upstreams.
import { expect, test } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { HttpClientTestingModule, MockHttp } from 'nestjs-http-client-factory/testing';
import { GatewayModule } from '../../apps/storefront/src/gateway/gateway.module.js';
import { onCleanup } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const KETTLE = { id: 'kettle', name: 'Kettle', price: 3900 };

async function startGateway() {
  const module = await Test.createTestingModule({
    imports: [
      GatewayModule.forRoot({ catalogUrl: 'http://catalog.test/v1', paymentsUrl: 'http://payments.test' }),
      HttpClientTestingModule.register({ skipBackoff: true }),
    ],
  }).compile();
  const app = module.createNestApplication();
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  const shopper = makeClient({ baseUrl: await app.getUrl() });
  const ask = async (url: string, body?: object) => {
    const response = await shopper.send({ method: body ? 'POST' : 'GET', url, body });
    return [response.status, await response.json()];
  };
  return { mock: app.get(MockHttp), ask };
}

test("an order charges the catalog's price, whatever the shopper sends", async () => {
  const { mock, ask } = await startGateway();
  mock.get('products/kettle').reply({ body: KETTLE });
  mock.post('charges', { body: { card: 'tok_visa', amount: 3900 } }).reply({ body: { id: 'ch_7' } });
  expect(await ask('orders', { productId: 'kettle', card: 'tok_visa', amount: 1 })).toEqual([
    201,
    { product: 'Kettle', total: 3900, chargeId: 'ch_7' },
  ]);
  mock.verify();
});

test('an order that is not valid is a problem, and reaches no upstream', async () => {
  const { mock, ask } = await startGateway();
  expect(await ask('orders', { card: 'tok_visa' })).toMatchObject([
    400,
    { errors: [{ detail: expect.stringContaining('productId') }] },
  ]);
  expect(mock.calls).toEqual([]);
});

test("a product that fails the SDK's schema is not charged for", async () => {
  const { mock, ask } = await startGateway();
  mock.get('products/kettle').reply({ body: { ...KETTLE, price: '39.00' } });
  expect(await ask('orders', { productId: 'kettle', card: 'tok_visa' })).toMatchObject([
    502,
    { code: 'InvalidContent' },
  ]);
  expect(mock.calls).toHaveLength(1);
});

test.each([
  [{ error: 'ConnectionError' }, 502],
  [{ error: 'Timeout' }, 504],
  [{ status: 500 }, 502],
] as const)('a search through openapi-fetch that meets %j is retried, and then is a %i', async (reply, status) => {
  const { mock, ask } = await startGateway();
  mock.get('products', { query: { q: 'tea' } }).reply(reply);
  expect(await ask('search?q=tea')).toMatchObject([status, { status }]);
  expect(mock.calls).toHaveLength(3);
});
