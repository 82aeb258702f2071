import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { certificates } from '../support/certificates.js';
import { closedPort, rejection, serve, tempDir, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { startNginx } from './nginx-server.js';
import { startProgram } from './program.js';

/** Starts tinyproxy for the user `shop`. It opens tunnels to one port only. */
async function startProxy(tunnelPort: number) {
  const port = await closedPort();
  const file = join(tempDir(), 'tinyproxy.conf');
  const settings = [`Port ${port}`, 'Listen 127.0.0.1', 'Timeout 30', 'MaxClients 50', 'LogLevel Connect'];
  writeFileSync(file, [...settings, 'BasicAuth shop open-sesame', `ConnectPort ${tunnelPort}`, ''].join('\n'));
  const { output } = await startProgram({
    command: 'tinyproxy',
    args: ['-d', '-c', file],
    port,
    packages: 'tinyproxy',
  });
  const requests = () => [...output().matchAll(/Request \(file descriptor \d+\): (\S+ \S+)/g)].map(([, line]) => line);
  return {
    url: (userInfo = 'shop:open-sesame@') => `http://${userInfo}127.0.0.1:${port}`,
    /** The request lines in its log, once there are so many. */
    requests: (count: number) => until(() => requests().length >= count && requests()),
  };
}

const WRONG_CREDENTIALS = [
  ['none', ''],
  ['wrong', 'shop:not-the-password@'],
];

describe('an https call', () => {
  async function setUp() {
    const nginx = await startNginx({
      server: 'location = /seen { return 200 "[$http_proxy_authorization$http_via]"; }',
    });
    const options = { baseUrl: nginx.url, tls: { ca: (await certificates()).ca } };
    return { nginx, options, proxy: await startProxy(nginx.port) };
  }

  test.each([
    ['HTTP/1.1', false],
    ['HTTP/2.0', true],
  ])('speaks %s through one tunnel, and shows the server nothing of the proxy', async (protocol, http2) => {
    const { nginx, options, proxy } = await setUp();
    const client = makeClient({ ...options, proxy: proxy.url(), connections: { http2 } });
    for (let call = 0; call < 3; call++) {
      const response = await client.get('seen');
      expect([response.headers.get('x-protocol'), await response.text()]).toEqual([protocol, '[]']);
    }
    expect(await proxy.requests(1)).toEqual([`CONNECT 127.0.0.1:${nginx.port}`]);
  });

  test("still checks the server's certificate", async () => {
    const { nginx, proxy } = await setUp();
    expect((await rejection(makeClient({ proxy: proxy.url() }).get(nginx.url))).code).toBe('SecureConnectionError');
  });

  test.each(WRONG_CREDENTIALS)('gets no tunnel with credentials that are %s', async (_, userInfo) => {
    const { options, proxy } = await setUp();
    const error = await rejection(makeClient({ ...options, proxy: proxy.url(userInfo) }).post('hello'));
    expect(error).toMatchObject({ code: 'ProxyTunnelError', requestSent: false });
    expect(inspect(error)).not.toContain('not-the-password');
  });

  test('gets no tunnel to a port that the proxy forbids', async () => {
    const server = await serve();
    const proxy = await startProxy(await closedPort());
    const error = await rejection(makeClient({ proxy: proxy.url() }).get(`https://127.0.0.1:${server.port}`));
    expect([error.code, error.message]).toEqual(['ProxyTunnelError', expect.stringContaining('403')]);
  });

  test('gets no tunnel to a server that is down', async () => {
    const port = await closedPort();
    const client = makeClient({ proxy: (await startProxy(port)).url() });
    const error = await rejection(client.get(`https://127.0.0.1:${port}`));
    expect(error).toMatchObject({ code: 'ProxyTunnelError', requestSent: false });
  });
});

describe('an http call', () => {
  async function setUp(userInfo?: string) {
    const server = await serve(({ body }) => ({ body }));
    const proxy = await startProxy(await closedPort());
    return { server, proxy, client: makeClient({ baseUrl: server.url, proxy: proxy.url(userInfo) }) };
  }

  test("is handed to the proxy whole, and the server does not see the proxy's credentials", async () => {
    const { server, proxy, client } = await setUp();
    expect(await client.postJson('orders', { id: 1 }, { query: { q: 'a b' } })).toEqual({ id: 1 });
    expect(await proxy.requests(1)).toEqual([`POST ${server.url}${server.requests[0]?.url}`]);
    expect(server.requests[0]?.headers.via).toContain('tinyproxy');
    expect(server.requests[0]?.headers).not.toHaveProperty('proxy-authorization');
  });

  test('does not fail when it follows another, though the proxy closes each connection', async () => {
    const { server, client } = await setUp();
    for (let id = 0; id < 50; id++) expect(await client.postJson('orders', { id })).toEqual({ id });
    expect(server.requestCount).toBe(50);
  });

  test('is refused without credentials', async () => {
    const { server, client } = await setUp('');
    expect((await rejection(client.get('orders'))).code).toBe('ProxyTunnelError');
    expect(server.requestCount).toBe(0);
  });
});
