import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { describe, expect, test } from '@jest/globals';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { ending, fixRandom, repeat, tick } from '../resilience/helpers.js';
import { certificates } from '../support/certificates.js';
import { onCleanup, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { gate, scriptedDns, useFakeClock } from './network.js';

/** A client with a lifetime of 10 s, 400 ms of which are left, and `size` idle connections to the first of two servers. */
async function nearExpiry({ size = 1, http2 = false } = {}) {
  const all = gate();
  const reply = async () => (old.requestCount >= size && all.open(), await all.opened, { body: 'old' });
  const old = await serve(reply, { http2, keepAliveTimeout: 60_000 });
  const moved = await serve({ body: 'new' }, { host: '127.0.0.2', port: old.port, http2 });
  useFakeClock();
  fixRandom(0);
  const dns = scriptedDns();
  const client = makeClient({
    baseUrl: `http://a.test:${old.port}`,
    handlerLifetime: '10s',
    connections: { lookup: dns.lookup, idleTimeout: '1m', http2: http2 && 'prior-knowledge' },
  });
  await Promise.all(repeat(size, () => client.get('')));
  await tick(9600);
  return { client, dns, old, moved };
}

describe.each([false, true])('shortly before a lifetime ends (HTTP/2: %s)', (http2) => {
  test('a connection serves until its replacement is open, and then closes', async () => {
    const { client, dns, old, moved } = await nearExpiry({ http2 });
    dns.answer = 'hang';
    expect(await client.getText('')).toBe('old');
    await tick(10);
    expect([await client.getText(''), dns.asked.length, client.stats().rotations]).toEqual(['old', 2, 1]);
    dns.finish(['127.0.0.2']);
    await old.waitForConnectionsToClose();
    await tick(400);
    expect([await client.getText(''), moved.connections.total, dns.asked.length]).toEqual(['new', 1, 2]);
  });

  test('a replacement that fails fails no call, and the old connection still ends with its lifetime', async () => {
    const { client, dns, old } = await nearExpiry({ http2 });
    dns.answer = 'ENOTFOUND';
    await client.get('');
    await tick(399);
    expect([await client.getText(''), dns.asked.length]).toEqual(['old', 2]);
    await tick(1);
    await old.waitForConnectionsToClose();
    expect(await ending(client.get(''))).toBe('NameResolutionError');
  });

  test('close() ends a replacement that is under way', async () => {
    const { client, dns, moved } = await nearExpiry({ http2 });
    dns.answer = 'hang';
    await client.get('');
    await tick(10);
    await client.close();
    dns.finish(['127.0.0.2']);
    await makeClient({ connections: { http2: http2 && 'prior-knowledge' } }).get(moved.url);
    expect(moved.connections.total).toBe(1);
  });
});

test('replacements that fall due together are opened one after another', async () => {
  const { client, dns } = await nearExpiry({ size: 5 });
  await Promise.all(repeat(5, () => client.get('')));
  const before = dns.asked.length;
  const started: number[] = [];
  for (const step of [1, 15, 15, 15, 15]) started.push((await tick(step), dns.asked.length - before));
  expect(started).toEqual([1, 2, 3, 4, 5]);
});

test('under constant traffic, connections that were opened together are replaced apart, each within its lifetime', async () => {
  const server = await serve({}, { keepAliveTimeout: 60_000 });
  useFakeClock();
  const dialledAt: number[] = [];
  const lookup = (_host, _options, done) => (dialledAt.push(performance.now()), done(null, '127.0.0.1', 4));
  const client = makeClient({ baseUrl: `http://a.test:${server.port}`, handlerLifetime: 500, connections: { lookup } });
  const usedAt = new Map<number, number[]>();
  for (let time = 0; dialledAt.length < 12; time += 5) {
    await Promise.all(repeat(4, () => client.get('')));
    for (const { connection } of server.requests.slice(-4))
      usedAt.set(connection, [...(usedAt.get(connection) ?? []), time]);
    await tick(5);
  }
  const replacements = dialledAt.slice(4);
  const gaps = replacements.slice(1).map((time, index) => time - replacements[index]);
  expect(Math.min(...gaps)).toBeGreaterThanOrEqual(10);
  expect(Math.max(...[...usedAt.values()].map((times) => times.at(-1)! - times[0]))).toBeLessThan(500);
});

describe('a busy pool', () => {
  /** Keeps `size` connections busy until `end`, and gives the times of the lookups after the first. */
  async function replacementTimes(size: number, handlerLifetime: number, openingTime: number, end: number) {
    const all = gate();
    const reply = async () => (server.requestCount >= size && all.open(), await all.opened, {});
    const server = await serve(reply, { keepAliveTimeout: 60_000 });
    useFakeClock();
    fixRandom(0.5);
    const dns = scriptedDns('hang');
    const baseUrl = `http://a.test:${server.port}`;
    const client = makeClient({ baseUrl, handlerLifetime, connections: { lookup: dns.lookup } });
    const opening = Promise.all(repeat(size, () => client.get('')));
    await tick(openingTime);
    dns.finish(['127.0.0.1']);
    await opening;
    const times: number[] = [];
    for (let time = openingTime; time < end; time += 20) {
      await Promise.all(repeat(size, () => client.get('')));
      await tick(20);
      while (times.length < dns.asked.length - 1) times.push(time);
    }
    return times;
  }

  test('does not replace its connections sooner because they held each other up as they opened', async () => {
    const [first] = await replacementTimes(10, 1000, 130, 1000);
    expect(first).toBeGreaterThan(600);
  });

  test('replaces each connection about once a lifetime, even with no room to keep the handshakes apart', async () => {
    const times = await replacementTimes(100, 500, 0, 2500);
    const perLifetime = times.filter((time) => time >= 500).length / 4;
    expect(perLifetime).toBeLessThan(112);
  });
});

test.each([
  ['keeps a young connection if the TLS options are the same', () => ({}), 1],
  ['ends it if they have changed', (load: number) => ({ sessionTimeout: load }), 2],
  ['ends it if there is a checkServerIdentity', () => ({ checkServerIdentity }), 2],
])('a rotation %s', async (_name, more, connections) => {
  const certs = await certificates();
  const server = await serve({}, { tls: certs.server, keepAliveTimeout: 200_000 });
  const elsewhere = await serve();
  useFakeClock();
  fixRandom(0);
  let loads = 0;
  const client = makeClient({ tls: () => ({ ca: certs.ca, ...more(++loads) }) });
  for (const [step, { url }] of [
    [0, elsewhere],
    [60_000, server],
    [55_000, elsewhere],
    [5000, server],
  ] as const)
    await tick(step).then(() => client.get(url));
  expect([loads, server.connections.total]).toEqual([2, connections]);
});

test('only the connections that are in use are replaced', async () => {
  const { client, old } = await nearExpiry({ size: 5 });
  await client.get('');
  await tick(300);
  await until(() => old.connections.total === 6 && old.connections.open === 5);
  await tick(100);
  await until(() => old.connections.open === 1);
  expect(old.connections.total).toBe(6);
});

test('no call waits for the tls function, and its certificate is in use when the lifetime ends', async () => {
  const certs = await certificates();
  const renewed = await certs.issue('renewed');
  const server = await serve(
    {},
    { tls: { ...certs.server, ca: certs.ca, requestCert: true }, keepAliveTimeout: 200_000 },
  );
  useFakeClock();
  fixRandom(0);
  const reading = gate();
  let loads = 0;
  const tls = async () => ({ ca: certs.ca, ...(loads++ === 0 ? certs.client : (await reading.opened, renewed)) });
  const client = makeClient({ baseUrl: server.url, tls });
  for (const step of [0, 115_000, 3000]) await tick(step).then(() => client.get(''));
  expect(loads).toBe(2);
  reading.open();
  await tick(2000);
  await client.get('');
  const names = server.requests.map((request) => request.clientCertificate?.subject.CN);
  expect([names, loads]).toEqual([['client', 'client', 'client', 'renewed'], 2]);
});

describe('a call that waits for a new connection', () => {
  /** The second call has taken the first one's connection, and the connection that was begun for it is still pending. */
  async function overtaken(port: number, finishFirst: () => unknown, options: HttpClientOptions['connections'] = {}) {
    useFakeClock();
    const dns = scriptedDns();
    const client = makeClient({ baseUrl: `http://a.test:${port}`, connections: { lookup: dns.lookup, ...options } });
    const first = client.get('');
    await until(() => client.stats().connections.open === 1);
    dns.answer = 'hang';
    const second = client.post('', 'x');
    await until(() => dns.asked.length === 2);
    await finishFirst();
    await Promise.all([first, second]);
    return { client, dns };
  }

  test('takes one that comes free first, and its own is kept for later calls', async () => {
    const held = gate();
    const server = await serve(async () => (await held.opened, {}));
    const { client, dns } = await overtaken(server.port, held.open);
    expect(server.connections.total).toBe(1);
    dns.finish(['127.0.0.1']);
    await until(() => client.stats().connections.idle === 2);
    await Promise.all([client.post('', 'x'), client.post('', 'x')]);
    expect(server.connections.total).toBe(2);
  });

  test('a kept connection that gets no request closes after idleTimeout', async () => {
    const held = gate();
    const server = await serve(async () => (await held.opened, {}));
    const { client, dns } = await overtaken(server.port, held.open, { idleTimeout: 1000 });
    dns.finish(['127.0.0.1']);
    await until(() => client.stats().connections.idle === 2);
    await tick(1000);
    await server.waitForConnectionsToClose();
    expect(server.connections.total).toBe(2);
  });

  test('what a server writes on a kept connection is not taken for an answer', async () => {
    const held = gate();
    const sockets: Socket[] = [];
    const server = createServer((socket) => {
      sockets.push(socket.on('error', () => undefined));
      const answer = () => socket.write('HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n');
      socket.on('data', (data) => data.includes('HTTP/1.1') && held.opened.then(answer));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => new Promise((resolve) => server.close(resolve)));
    const { client, dns } = await overtaken((server.address() as AddressInfo).port, held.open);
    dns.finish(['127.0.0.1']);
    await until(() => client.stats().connections.idle === 2 && sockets.length === 2);
    await new Promise((resolve) => sockets[1].write('HTTP/1.1 408 Timeout\r\ncontent-length: 0\r\n\r\n', resolve));
    for (let turn = 0; turn < 2; turn++) await new Promise((resolve) => setImmediate(resolve));
    expect(await ending(client.post('', 'x'))).toBe(200);
  });
});
