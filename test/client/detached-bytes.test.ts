import { Readable } from 'node:stream';
import { expect, test } from '@jest/globals';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const REFUSED = { code: 'InvalidRequest', message: expect.stringContaining('detached') };
const detach = (buffer: ArrayBuffer) => void structuredClone(buffer, { transfer: [buffer] });

test.each<[string, (buffer: ArrayBuffer) => any]>([
  ['an ArrayBuffer', (buffer) => buffer],
  ['a Uint8Array', (buffer) => new Uint8Array(buffer, 1)],
  ['a Buffer', (buffer) => Buffer.from(buffer)],
  ['a DataView', (buffer) => new DataView(buffer)],
])('%s that is detached is refused: as a body, in a stream, from a handler and in fetch', async (_, view) => {
  const server = await serve();
  const buffer = new ArrayBuffer(4);
  const body = view(buffer);
  detach(buffer);
  const client = makeClient({ baseUrl: server.url });
  const replacing = makeClient({ handlers: [(request, next) => next(request.with({ body }))] });
  expect(await rejection(client.post('', body))).toMatchObject({ ...REFUSED, requestSent: false });
  expect(await rejection(replacing.post(server.url))).toMatchObject(REFUSED);
  expect(await rejection(client.fetch('', { method: 'POST', body }))).toMatchObject({ cause: REFUSED });
  expect(server.requestCount).toBe(0);
  expect(await rejection(client.post('', Readable.from([body])))).toMatchObject(REFUSED);
});

test('bytes that are detached during the call are not sent again as an empty body', async () => {
  const buffer = new ArrayBuffer(4);
  const server = await serve(() => (detach(buffer), { status: 307, headers: { location: '/again' } }));
  expect(await rejection(makeClient().put(server.url, buffer))).toMatchObject(REFUSED);
  expect(server.requestCount).toBe(1);
});

test('bytes that are detached while the connection opens are not sent as an empty body', async () => {
  const server = await serve();
  const buffer = new ArrayBuffer(4);
  const call = makeClient().put(server.url, buffer);
  detach(buffer);
  expect(await rejection(call)).toMatchObject({ ...REFUSED, requestSent: false });
  expect(server.requestCount).toBe(0);
});

test('bytes that are detached just before they go out on a reused connection are not sent', async () => {
  const server = await serve();
  const client = makeClient({ baseUrl: server.url });
  await client.get('');
  const buffer = new ArrayBuffer(4);
  const call = client.put('', buffer);
  detach(buffer);
  expect(await rejection(call)).toMatchObject({ ...REFUSED, requestSent: false });
  await server.waitForConnectionsToClose();
  expect(server.requestCount).toBe(1);
});

test('an ArrayBuffer that is merely empty is sent', async () => {
  const server = await serve();
  await makeClient().post(server.url, new ArrayBuffer(0));
  expect(server.requests).toMatchObject([{ headers: { 'content-length': '0' } }]);
});
