import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { createHttpClient } from 'nestjs-http-client-factory';
import { certificates } from '../support/certificates.js';
import { captureLogs, closedPort, onCleanup, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const toLoopback = (_host, _options, done) => done(null, '127.0.0.1', 4);

/** A forward proxy that sends everything to loopback. `onConnect` replaces its tunnelling. */
async function startProxy({ onConnect, tls, credentials }: any = {}) {
  const seen: { line: string; authorization?: string }[] = [];
  const sockets = new Set<any>();
  const admits = ({ method, url, headers }) => {
    seen.push({ line: `${method} ${url}`, authorization: headers['proxy-authorization'] });
    return credentials === undefined || headers['proxy-authorization'] === `Basic ${btoa(credentials)}`;
  };
  const server = (tls ? createSecureServer(tls) : createServer()).on('connection', (socket) => sockets.add(socket));
  server.on('request', (request, response) => {
    if (!admits(request as any)) return void response.writeHead(407).end();
    const { port, pathname } = new URL(request.url!);
    const options = { host: '127.0.0.1', port, path: pathname, method: request.method, agent: false as const };
    request.pipe(forward(options, (answer) => answer.pipe(response.writeHead(answer.statusCode!))));
  });
  server.on('connect', (request, socket) => {
    socket.on('error', () => undefined);
    if (!admits(request as any)) return void socket.end('HTTP/1.1 407 No\r\n\r\n');
    if (onConnect) return void onConnect(socket);
    const upstream = connect(Number(request.url!.split(':').at(-1)), '127.0.0.1', () =>
      socket.write('HTTP/1.1 200 OK\r\n\r\n'),
    );
    sockets.add(upstream.on('error', () => undefined));
    socket.pipe(upstream).pipe(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  });
  return { seen, host: `127.0.0.1:${(server.address() as any).port}` };
}

function setVariables(variables: Record<string, string>) {
  const before = { ...process.env };
  for (const name of Object.keys(process.env)) if (/^(https?|no)_proxy$/i.test(name)) delete process.env[name];
  Object.assign(process.env, variables);
  onCleanup(() => {
    for (const name of Object.keys(variables)) delete process.env[name];
    Object.assign(process.env, before);
  });
}

test.each([
  ['an HTTP proxy', false, false],
  ['an HTTP proxy, speaking HTTP/2', false, true],
  ['an HTTPS proxy', true, false],
])('https goes through one tunnel of %s, whose credentials stay there', async (_name, secure, http2) => {
  const { ca, server: tls } = await certificates();
  const proxy = await startProxy({ credentials: 'me:p@ss', tls: secure && tls });
  const server = await serve({ body: 'far' }, { tls, http2 });
  const client = makeClient({
    baseUrl: `https://api.example.test:${server.port}`,
    proxy: `${secure ? 'https' : 'http'}://me:p%40ss@${proxy.host}`,
    tls: { ca },
    connections: { http2 },
  });
  expect([await client.getText('a'), await client.getText('b')]).toEqual(['far', 'far']);
  expect(proxy.seen.map(({ line }) => line)).toEqual([`CONNECT api.example.test:${server.port}`]);
  expect(server.requests[0].headers['proxy-authorization']).toBeUndefined();
  expect(server.requests[0].httpVersion).toBe(http2 ? '2.0' : '1.1');
});

test('http is handed to the proxy whole', async () => {
  const proxy = await startProxy({ credentials: 'me:pw' });
  const server = await serve((request) => ({ body: request.body }));
  const client = makeClient({ proxy: `http://me:pw@${proxy.host}` });
  expect(await client.postJson(`http://api.test:${server.port}/echo?a=1`, [1])).toEqual([1]);
  expect(proxy.seen[0].line).toBe(`POST http://api.test:${server.port}/echo?a=1`);
});

describe('ProxyTunnelError', () => {
  test.each(['http', 'https'])('for wrong credentials, which it does not show (%s)', async (scheme) => {
    const proxy = await startProxy({ credentials: 'me:right' });
    const error = await rejection(makeClient({ proxy: `http://me:s3cret@${proxy.host}` }).get(`${scheme}://api.test/`));
    expect(error).toMatchObject({
      code: 'ProxyTunnelError',
      requestSent: false,
      message: expect.stringContaining('407'),
    });
    expect(inspect(error, { depth: 9 })).not.toMatch(new RegExp(`s3cret|${btoa('me:s3cret')}`));
  });

  test.each([
    ['refuses', (socket) => socket.end('HTTP/1.1 403 Forbidden\r\n\r\n'), /403/],
    ['closes', (socket) => socket.end(), /closed/],
    ['talks nonsense', (socket) => socket.write('hello\r\n\r\n'), /not HTTP/],
    ['never ends its answer', (socket) => socket.write(`HTTP/1.1 200 ${'a'.repeat(20_000)}`), /16 KiB/],
  ])('for a proxy that %s', async (_name, onConnect, message) => {
    const proxy = await startProxy({ onConnect });
    const error = await rejection(makeClient({ proxy: `http://${proxy.host}` }).get('https://api.test/'));
    expect(error).toMatchObject({
      code: 'ProxyTunnelError',
      requestSent: false,
      message: expect.stringMatching(message),
    });
  });

  test('for a proxy that is down', async () => {
    const error = await rejection(
      makeClient({ proxy: `http://127.0.0.1:${await closedPort()}` }).get('https://api.test/'),
    );
    expect(error).toMatchObject({ code: 'ProxyTunnelError', cause: { code: 'ECONNREFUSED' } });
  });
});

test('a stalled tunnel is bounded by connectTimeout', async () => {
  const proxy = await startProxy({ onConnect: () => undefined });
  const client = makeClient({ proxy: `http://${proxy.host}`, connections: { connectTimeout: 50 } });
  expect(await rejection(client.get('https://api.test/'))).toMatchObject({
    code: 'Timeout',
    phase: 'connect',
    requestSent: false,
  });
});

describe("proxy: 'env'", () => {
  test.each([
    ['a.test', 'a.test', true],
    ['a.test', 'sub.a.test', true],
    ['a.test', 'bad-a.test', false],
    ['.a.test', 'a.test', true],
    ['*.a.test', 'sub.a.test', true],
    ['other, A.TEST ', 'a.test', true],
    ['a.test.', 'a.test', true],
    ['a.test', 'a.test.', true],
    ['a.test:PORT', 'a.test', true],
    ['a.test:1', 'a.test', false],
    ['other,*', 'a.test', true],
    ['', '127.0.0.1', false],
    ['127.0.0.1', '127.0.0.1', true],
    ['127.0.0.0/8', '127.0.0.1', true],
    ['0.1', '127.0.0.1', false],
    ['[::ffff:7f00:1]:PORT', '127.0.0.1', true],
    ['::ffff:7f00:1', '127.0.0.1', true],
  ])('NO_PROXY=%j and the host %s: direct is %s', async (list, host, direct) => {
    const [proxy, server] = [await startProxy(), await serve()];
    setVariables({ HTTP_PROXY: proxy.host, NO_PROXY: list.replace('PORT', String(server.port)) });
    await makeClient({ proxy: 'env', connections: { lookup: toLoopback } }).get(`http://${host}:${server.port}/`);
    expect([server.requestCount, proxy.seen.length]).toEqual([1, direct ? 0 : 1]);
  });

  test('lower case wins, and https falls back to the http proxy', async () => {
    const proxy = await startProxy({ onConnect: (socket) => socket.end() });
    setVariables({ http_proxy: `http://${proxy.host}`, HTTP_PROXY: `http://127.0.0.1:${await closedPort()}` });
    await rejection(makeClient({ proxy: 'env' }).get('https://api.test/'));
    expect(proxy.seen).toHaveLength(1);
  });

  test('a variable that is no proxy fails at start-up', () => {
    setVariables({ HTTPS_PROXY: 'socks5://me:s3cret@127.0.0.1:1' });
    expect(() => createHttpClient({ proxy: 'env' })).toThrow(/^(?!.*s3cret).*HTTPS_PROXY is not/);
  });

  test('variables that are set but not used give a warning, unless proxy is false', () => {
    const logs = captureLogs();
    setVariables({ HTTPS_PROXY: 'http://127.0.0.1:1' });
    makeClient({ proxy: false });
    expect(logs).toEqual([]);
    makeClient();
    makeClient();
    expect(logs).toMatchObject([{ level: 'warn', message: expect.stringContaining("proxy: 'env'") }]);
  });
});
