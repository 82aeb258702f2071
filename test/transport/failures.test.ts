import { createServer } from 'node:net';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { HttpIOException, HttpRequestException, HttpTimeoutException } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { closedPort, onCleanup, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const OK = 'HTTP/1.1 200 OK\r\n';

describe('before a connection', () => {
  test.each(['ENOTFOUND', 'EAI_AGAIN', 'ESOMETHING'])(
    'a lookup that fails with %s is NameResolutionError',
    async (code) => {
      const cause = Object.assign(new Error('no such name'), { code });
      const client = makeClient({ connections: { lookup: (_host, _options, done) => done(cause, []) } });
      const error = await rejection(client.get('http://service.test/'));
      expect(error).toMatchObject({
        name: 'HttpRequestException',
        code: 'NameResolutionError',
        requestSent: false,
        attempts: 1,
        cause,
      });
    },
  );

  test('a lookup that finds nothing is NameResolutionError', async () => {
    const client = makeClient({ connections: { lookup: (_host, _options, done) => done(null, []) } });
    expect(await rejection(client.get('http://service.test/'))).toMatchObject({ code: 'NameResolutionError' });
  });

  test('a refused connection is ConnectionError', async () => {
    const error = await rejection(
      makeClient({ name: 'shop' }).post(`http://127.0.0.1:${await closedPort()}/orders`, {}),
    );
    expect(error).toMatchObject({
      code: 'ConnectionError',
      requestSent: false,
      client: 'shop',
      method: 'POST',
      status: undefined,
    });
    expect(error.cause.code).toBe('ECONNREFUSED');
    expect(error.message).toMatch(/"shop": POST http:\/\/127.0.0.1:\d+\/orders: could not connect .*ECONNREFUSED/);
  });

  test('several refused addresses give one error that names each', async () => {
    const addresses = ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 }));
    const client = makeClient({ connections: { lookup: (_host, _options, done) => done(null, addresses) } });
    const error = await rejection(client.get(`http://service.test:${await closedPort()}/`));
    expect(error).toMatchObject({ code: 'ConnectionError', requestSent: false });
    expect(error.cause.message).toMatch(/127\.0\.0\.1.*127\.0\.0\.2/);
  });

  test('the next address is tried when one refuses', async () => {
    const server = await serve({ body: 'second' });
    const addresses = ['127.0.0.2', '127.0.0.1'].map((address) => ({ address, family: 4 }));
    const client = makeClient({ connections: { lookup: (_host, _options, done) => done(null, addresses) } });
    expect(await client.getText(`http://service.test:${server.port}/`)).toBe('second');
  });

  test('a stalled lookup is a connect timeout', async () => {
    const client = makeClient({ connections: { connectTimeout: 30, lookup: () => undefined } });
    const error = await rejection(client.get('http://service.test/'));
    expect(error).toBeInstanceOf(HttpTimeoutException);
    expect(error).toMatchObject({ code: 'Timeout', phase: 'connect', requestSent: false });
  });

  test('a reset on accept claims no more than is known', async () => {
    const server = createServer((socket) => socket.resetAndDestroy()).listen(0, '127.0.0.1');
    onCleanup(() => new Promise((resolve) => server.close(resolve)));
    await new Promise((resolve) => server.once('listening', resolve));
    const error = await rejection(makeClient().get(`http://127.0.0.1:${(server.address() as any).port}/`));
    // The reset races with the first write.
    expect([error.code, error.requestSent]).toEqual(
      error.requestSent ? ['TransportError', true] : ['ConnectionError', false],
    );
  });
});

describe('before the headers', () => {
  test.each([
    ['a reset', fault.reset(), 'TransportError'],
    ['a close', fault.close(), 'ResponseEnded'],
    ['a close within the headers', fault.raw(`${OK}content-le`), 'ResponseEnded'],
    ['a garbage status line', fault.raw('hello there\r\n\r\n'), 'InvalidResponse'],
    ['an invalid header', fault.raw(`${OK}bad header: 1\r\n\r\n`), 'InvalidResponse'],
    [
      'a length beside chunks',
      fault.raw(`${OK}content-length: 5\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n`),
      'InvalidResponse',
    ],
    [
      'an upgrade that nobody asked for',
      fault.raw('HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n'),
      'InvalidResponse',
    ],
    ['a status below 100', fault.raw('HTTP/1.1 099 Odd\r\ncontent-length: 0\r\n\r\n'), 'InvalidResponse'],
    ['headers over 16 KiB', fault.raw(`${OK}x-big: ${'a'.repeat(20_000)}\r\n\r\n`), 'ConfigurationLimitExceeded'],
  ])('%s', async (_name, reply, code) => {
    const server = await serve(reply);
    const error = await rejection(makeClient().get(server.url));
    expect(error.constructor).toBe(HttpRequestException);
    expect(error).toMatchObject({ code, requestSent: true, attempts: 1, status: undefined });
    expect(error.limit).toBe(code === 'ConfigurationLimitExceeded' ? 'maxHeaderSize' : undefined);
  });

  test.each([
    ['103', 'HTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\n'],
    ['100', 'HTTP/1.1 100 Continue\r\n\r\n'],
    ['100, 102 and 100', 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 100 Continue\r\n\r\n'],
  ])('%s before the answer is skipped', async (_name, interim) => {
    const server = await serve(fault.raw(`${interim}${OK}content-length: 21\r\n\r\nHTTP/1.1 100 Continue`));
    const response = await makeClient().get(server.url);
    expect([response.status, response.headers.has('link'), await response.text()]).toEqual([
      200,
      false,
      'HTTP/1.1 100 Continue',
    ]);
  });

  test("the bytes of an invalid response are not on the error's cause", async () => {
    const server = await serve(fault.raw(`${OK}bad header: 1\r\nset-cookie: s3cret\r\n\r\n`));
    expect(inspect(await rejection(makeClient().get(server.url)), { depth: 9, showHidden: true })).not.toContain(
      's3cret',
    );
  });
});

describe('within the body', () => {
  const chunked = 'transfer-encoding: chunked\r\n\r\n3\r\nabc\r\n';
  const cases = [
    ['a close before the stated length', fault.truncate(), 'ResponseEnded'],
    ['a reset before the stated length', fault.truncate({ ending: 'reset' }), 'TransportError'],
    ['the same with connection: close', fault.truncate({ headers: { connection: 'close' } }), 'ResponseEnded'],
    ['a close between chunks', fault.raw(`${OK}${chunked}`), 'ResponseEnded'],
    [
      'a close between chunks, with connection: close',
      fault.raw(`${OK}connection: close\r\n${chunked}`),
      'ResponseEnded',
    ],
    ['a bad chunk size', fault.raw(`${OK}${chunked}zz\r\n`), 'InvalidResponse'],
  ] as const;

  test.each(cases)('%s', async (_name, reply, code) => {
    const server = await serve(reply);
    const error = await rejection(makeClient().get(server.url));
    expect(error).toBeInstanceOf(HttpIOException);
    expect(error).toMatchObject({ code, status: 200, requestSent: true });
  });

  test.each(cases)('%s, streamed', async (_name, reply, code) => {
    const server = await serve(reply);
    const response = await makeClient().stream(server.url);
    expect(await rejection(response.bytes())).toMatchObject({ name: 'HttpIOException', code, status: 200 });
  });

  test('a body that only a close ends is whole after a FIN, and broken after a reset', async () => {
    const server = createServer((socket) => {
      socket.once('data', (request) => {
        socket.write(`${OK}\r\nsome text`);
        setTimeout(() => (request.includes('/reset') ? socket.resetAndDestroy() : socket.end()), 40);
      });
    }).listen(0, '127.0.0.1');
    onCleanup(() => new Promise((resolve) => server.close(resolve)));
    await new Promise((resolve) => server.once('listening', resolve));
    const client = makeClient({ baseUrl: `http://127.0.0.1:${(server.address() as any).port}` });
    expect(await client.getText('fin')).toBe('some text');
    expect(await rejection(client.getText('reset'))).toMatchObject({ name: 'HttpIOException', code: 'TransportError' });
  });
});

describe('a reused connection that closes under a request', () => {
  test('a GET goes again, on a new connection', async () => {
    const server = await serve(fault.staleKeepAlive({ body: 'fresh' }));
    const ended: any[] = [];
    const client = makeClient({ baseUrl: server.url, onEvent: (event) => ended.push(event) });
    await Promise.all([client.get(''), client.get('')]);
    expect(await client.getText('')).toBe('fresh');
    expect([ended.at(-1).attempts, server.connections.total]).toEqual([2, 3]);
  });

  test.each([
    ['a POST', {}, 'text', false],
    ['a POST that is idempotent', { idempotent: true }, 'text', true],
    ['a POST with a key', { idempotencyKey: true }, 'text', true],
    ['a POST with a key as a header', { headers: { 'Idempotency-Key': 'k' } }, 'text', true],
    ['a one-shot stream with a key', { idempotencyKey: true }, 'stream', false],
    ['a Blob with a key', { idempotencyKey: true }, 'blob', true],
  ])('%s', async (_name, options, kind, resent) => {
    const server = await serve(fault.staleKeepAlive());
    const client = makeClient({ baseUrl: server.url });
    await client.get('');
    const body = { text: 'abc', stream: new Blob(['abc']).stream(), blob: new Blob(['abc']) }[kind];
    const outcome = await client.post('', body, options).catch((error) => error);
    expect(outcome).toMatchObject(resent ? { status: 200 } : { requestSent: true, attempts: 1 });
    expect(server.connections.total).toBe(resent ? 2 : 1);
    if (resent) expect(String(server.requests.at(-1)!.body)).toBe('abc');
  });

  test('nothing goes again once a byte of the answer has come', async () => {
    const server = await serve();
    const client = makeClient({ baseUrl: server.url });
    await client.get('');
    server.enqueue(fault.raw('HTTP/1.1 2'));
    expect(await rejection(client.get(''))).toMatchObject({ code: 'ResponseEnded', attempts: 1 });
  });

  test('a GET that fails on the new connection too is not sent a third time', async () => {
    const server = await serve(fault.close());
    const client = makeClient({ baseUrl: server.url });
    server.enqueue({});
    await client.get('');
    expect(await rejection(client.get(''))).toMatchObject({ code: 'ResponseEnded', attempts: 2 });
    expect(server.requestCount).toBe(3);
  });
});

test.each([
  [304, 'content-length: 50'],
  [304, 'content-length: 50\r\nconnection: close'],
  [304, 'transfer-encoding: chunked'],
  [204, 'content-length: 50'],
])('a %i is whole at its headers, though they say %j', async (status, framing) => {
  const server = await serve(fault.raw(`HTTP/1.1 ${status} X\r\netag: "1"\r\n${framing}\r\n\r\n`));
  const options = { validateStatus: () => true };
  for (const method of ['get', 'stream'] as const) {
    const response = await makeClient()[method](server.url, options);
    expect([response.status, response.headers.get('etag'), await response.text()]).toEqual([status, '"1"', '']);
  }
});
