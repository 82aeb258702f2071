import { expect, test } from '@jest/globals';
import { createHttpClient } from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const REFUSED = { name: 'HttpRejectedException', code: 'DestinationNotAllowed' };
const resolvingTo = (...addresses: string[]) => ({
  lookup: (_host, _options, done) =>
    done(
      null,
      addresses.map((address) => ({ address, family: 4 })),
    ),
});

test.each([
  '127.0.0.1',
  '127.1',
  '2130706433',
  '0x7f.0.0.1',
  '0177.0.0.1',
  '[::ffff:127.0.0.1]',
  'localhost',
  'inside.test',
])('the host %s is refused before any connection', async (host) => {
  const server = await serve();
  const client = makeClient({ blockPrivateAddresses: true, connections: resolvingTo('127.0.0.1') });
  expect(await rejection(client.get(`http://${host}:${server.port}/`))).toMatchObject({
    ...REFUSED,
    requestSent: false,
  });
  expect(server.connections.total).toBe(0);
});

test('a redirect from an allowed address to another is refused', async () => {
  const inside = await serve();
  const outside = await serve({ status: 302, headers: { location: inside.url } }, { host: '127.0.0.2' });
  const client = makeClient({ blockPrivateAddresses: { allow: ['127.0.0.2/32'] } });
  expect(await rejection(client.get(outside.url))).toMatchObject(REFUSED);
  expect([outside.requestCount, inside.connections.total]).toEqual([1, 0]);
});

test('of several addresses, only an allowed one is connected to', async () => {
  const inside = await serve({ body: 'inside' });
  await serve({ body: 'outside' }, { host: '127.0.0.2', port: inside.port });
  const client = makeClient({
    blockPrivateAddresses: { allow: ['127.0.0.2'] },
    connections: resolvingTo('127.0.0.1', '127.0.0.2'),
  });
  expect(await client.getText(`http://mixed.test:${inside.port}/`)).toBe('outside');
  expect(inside.connections.total).toBe(0);
});

test.each([
  [{ blockPrivateAddresses: true, proxy: 'http://127.0.0.1:1' }, /"blockPrivateAddresses" cannot see/],
  [{ blockPrivateAddresses: true, proxy: 'env' }, /"blockPrivateAddresses" cannot see/],
  [{ blockPrivateAddresses: { allow: ['10.0.0.0/33'] } }, /"blockPrivateAddresses.allow\[0\]" must be an IP address/],
])('%j fails at start-up', (options, message) => {
  expect(() => createHttpClient(options)).toThrow(message);
});
