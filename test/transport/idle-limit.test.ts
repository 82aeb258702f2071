import net from 'node:net';
import { describe, expect, jest, test } from '@jest/globals';
import { ending, repeat } from '../resilience/helpers.js';
import { onCleanup, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { scriptedDns } from './network.js';

/** A client that reaches one server under any name, and so has as many origins as a test likes. */
async function manyHosts(connections: object = {}, http2 = false) {
  const server = await serve({}, { http2, keepAliveTimeout: 120_000 });
  const { lookup } = scriptedDns();
  const client = makeClient({
    connections: { lookup, idleTimeout: '2m', http2: http2 && 'prior-knowledge', ...connections },
  });
  const visit = async (...hosts: (string | number)[]) => {
    for (const host of hosts) await client.post(`http://h${host}.test:${server.port}`, 'x');
  };
  return { server, client, visit };
}

describe('connections.maxIdle', () => {
  test.each([false, true])('closes the least recently used of all origins (HTTP/2: %s)', async (http2) => {
    const { server, client, visit } = await manyHosts({ maxIdle: 2 }, http2);
    await visit('a', 'b', 'a', 'c', 'a', 'c');
    expect([server.connections.total, client.stats().connections.idle]).toEqual([3, 2]);
    await visit('b');
    await until(() => server.connections.open === 2);
    expect(server.connections.total).toBe(4);
  });

  test.each([
    [{}, 512],
    [{ max: 515 }, 515],
    [{ maxIdle: 0 }, 0],
  ])('with %j keeps %i', async (connections, kept) => {
    const { client, visit } = await manyHosts(connections);
    await visit(...repeat(kept + 5, (index) => index));
    expect(client.stats().connections.idle).toBe(kept);
  });
});

describe('when the process has no file descriptor left', () => {
  function limitSockets(limit: number, code: string): void {
    const { connect } = net;
    const sockets: net.Socket[] = [];
    const spy = jest.spyOn(net, 'connect').mockImplementation((options: any) => {
      if (sockets.filter(({ destroyed }) => !destroyed).length >= limit)
        return new net.Socket().destroy(Object.assign(new Error(code), { code }));
      return sockets[sockets.push(connect(options)) - 1];
    });
    onCleanup(() => spy.mockRestore());
  }

  test.each(['EMFILE', 'ENFILE'])(
    "%s closes half of another client's idle connections, and keeps them that few",
    async (code) => {
      limitSockets(8, code);
      const { server, client, visit } = await manyHosts();
      await visit(...repeat(8, (index) => index));
      const other = makeClient({ baseUrl: server.url });
      expect(await Promise.all(repeat(3, () => ending(other.post('', 'x'))))).toEqual([200, 200, 200]);
      expect(client.stats().connections.idle).toBe(4);
      await visit('a', 'b', 'c');
      expect(client.stats().connections.idle).toBe(4);
    },
  );

  test('and nothing is idle, the call fails with the cause', async () => {
    limitSockets(0, 'EMFILE');
    const { visit } = await manyHosts();
    expect(await rejection(visit('a'))).toMatchObject({ code: 'ConnectionError', cause: { code: 'EMFILE' } });
  });
});
