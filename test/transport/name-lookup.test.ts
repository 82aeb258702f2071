import systemDns from 'node:dns';
import { describe, expect, jest, test } from '@jest/globals';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { ending, repeat, tick } from '../resilience/helpers.js';
import { closedPort, onCleanup, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { scriptedDns, useFakeClock } from './network.js';

const LIFETIME = 120_000;

/** Two servers on one port, and a client that has reached the first and whose connections have since expired. */
async function afterOneLifetime(options: HttpClientOptions = {}) {
  const old = await serve({ body: 'old' });
  const moved = await serve({ body: 'new' }, { host: '127.0.0.2', port: old.port });
  useFakeClock();
  const dns = scriptedDns();
  const client = makeClient({ baseUrl: `http://a.test:${old.port}`, connections: { lookup: dns.lookup }, ...options });
  await client.get('');
  await tick(LIFETIME);
  await old.waitForConnectionsToClose();
  return { client, dns, old, moved };
}

describe('a lookup in flight', () => {
  test('is shared by all connections of all clients, and outlasts a caller who gives up', async () => {
    const server = await serve();
    const dns = scriptedDns('hang');
    const clients = repeat(2, () =>
      makeClient({ baseUrl: `http://a.test:${server.port}`, connections: { lookup: dns.lookup } }),
    );
    expect(await ending(clients[0].get('', { timeout: 10 }))).toBe('Timeout');
    const calls = clients.flatMap((client) => repeat(10, () => ending(client.get(''))));
    await until(() => clients.every((client) => client.stats().active === 10));
    dns.finish(['127.0.0.1']);
    expect(await Promise.all(calls)).toEqual(Array(20).fill(200));
    expect(dns.asked).toEqual(['a.test']);
  });

  test('that never answers is started again after connectTimeout', async () => {
    const server = await serve();
    useFakeClock();
    const dns = scriptedDns('hang');
    const client = makeClient({ baseUrl: `http://a.test:${server.port}`, connections: { lookup: dns.lookup } });
    const first = ending(client.get(''));
    await tick(10_000);
    dns.answer = ['127.0.0.1'];
    expect([await first, await ending(client.get(''))]).toEqual(['Timeout', 200]);
  });

  test.each([
    ['4', 8],
    ['64', 32],
  ])(
    "of dns.lookup, with %s threads, is one of a client's %i at most, and abandoned ones never start",
    async (threads, most) => {
      const env = jest.replaceProperty(process, 'env', { ...process.env, UV_THREADPOOL_SIZE: threads });
      onCleanup(() => env.restore());
      const server = await serve();
      const dns = scriptedDns('hang');
      const spy = jest.spyOn(systemDns, 'lookup').mockImplementation(dns.lookup as any);
      onCleanup(() => spy.mockRestore());
      const client = makeClient();
      const get = (host: string, timeout?: number) => ending(client.get(`http://${host}:${server.port}`, { timeout }));
      await Promise.all(repeat(50, (index) => get(`host${index}.test`, 200)));
      const waiting = get('last.test');
      await until(() => client.stats().active === 1);
      expect(dns.asked).toHaveLength(most);
      dns.finish(['127.0.0.1']);
      expect([await waiting, dns.asked.slice(most)]).toEqual([200, ['last.test']]);
    },
  );
});

describe('the last good addresses', () => {
  test.each([
    ['EAI_AGAIN', 200],
    ['ESERVFAIL', 200],
    ['ETIMEOUT', 200],
    ['ENOTFOUND', 'NameResolutionError'],
    ['ENODATA', 'NameResolutionError'],
    ['EFORBIDDENHOST', 'NameResolutionError'],
    [[], 'NameResolutionError'],
  ])('after the answer %j give %s, and the same in a temporary failure after that', async (answer, expected) => {
    const { client, dns } = await afterOneLifetime();
    dns.answer = answer;
    expect(await ending(client.get(''))).toBe(expected);
    await tick(LIFETIME);
    dns.answer = 'EAI_AGAIN';
    expect(await ending(client.get(''))).toBe(expected);
  });

  test.each([
    [299_000, 200],
    [301_000, 'NameResolutionError'],
  ])('%i ms beyond a lifetime give %s', async (later, expected) => {
    const { client, dns } = await afterOneLifetime();
    dns.answer = 'EAI_AGAIN';
    await tick(later);
    expect(await ending(client.get(''))).toBe(expected);
  });

  test('are checked under blockPrivateAddresses', async () => {
    const { client, dns, moved } = await afterOneLifetime({ blockPrivateAddresses: { allow: ['127.0.0.1'] } });
    for (const answer of [['127.0.0.2'], 'EAI_AGAIN']) {
      dns.answer = answer;
      expect(await ending(client.get(''))).toBe('DestinationNotAllowed');
    }
    expect(moved.connections.total).toBe(0);
  });

  test.each([
    [['127.0.0.2'], 'new'],
    ['ENOTFOUND', 'NameResolutionError'],
  ])('stand in for a lookup that hangs, until it answers %j', async (answer, expected) => {
    const { client, dns, old } = await afterOneLifetime();
    dns.answer = 'hang';
    const calls = Promise.all(repeat(5, () => client.getText('')));
    await tick(100);
    expect([await calls, dns.asked.length]).toEqual([Array(5).fill('old'), 2]);
    dns.finish(answer);
    await old.waitForConnectionsToClose();
    expect(await client.getText('').catch((error) => error.code)).toBe(expected);
  });

  test('that refuse the connection leave the call to the slow lookup', async () => {
    const port = await closedPort();
    await serve({ body: 'new' }, { host: '127.0.0.2', port });
    useFakeClock();
    const dns = scriptedDns();
    const client = makeClient({ baseUrl: `http://a.test:${port}`, connections: { lookup: dns.lookup } });
    expect(await rejection(client.get(''))).toMatchObject({ code: 'ConnectionError' });
    dns.answer = 'hang';
    const call = client.getText('');
    await tick(500);
    dns.finish(['127.0.0.2']);
    expect(await call).toBe('new');
  });
});
