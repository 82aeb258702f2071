import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { fileBody, type HttpClientOptions, type HttpHandlerFn, type HttpResponse } from 'nestjs-http-client-factory';
import { certificates } from '../support/certificates.js';
import { rejection, serve, tempDir, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { type NginxOptions, startNginx } from './nginx-server.js';

/** 2 MiB in which no stretch repeats, so that a byte out of place shows. */
const FILE = createHash('shake256', { outputLength: 2 << 20 })
  .update('nginx')
  .digest();

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');
const times = <T>(count: number, make: () => Promise<T>) => Promise.all(Array.from({ length: count }, make));
const distinct = (responses: HttpResponse[], name: string) =>
  new Set(responses.map(({ headers }) => headers.get(name)));

/** The client has no resilience, so that no retry hides a failure. */
async function setUp(server?: NginxOptions, options?: HttpClientOptions) {
  const nginx = await startNginx(server);
  const { ca } = await certificates();
  return { nginx, client: makeClient({ baseUrl: nginx.url, tls: { ca }, proxy: false, ...options }) };
}

describe('TLS', () => {
  test('an authority that is not trusted is refused', async () => {
    const { client } = await setUp({}, { tls: undefined });
    expect(await rejection(client.get('hello'))).toMatchObject({ code: 'SecureConnectionError', requestSent: false });
  });

  test.each(['expired', 'wrongHost'] as const)('the %s certificate is refused', async (name) => {
    const { client } = await setUp({ tls: (await certificates())[name] });
    expect(await rejection(client.get('hello'))).toMatchObject({ code: 'SecureConnectionError', requestSent: false });
  });

  test('a client certificate is presented, and a renewed one after a rotation', async () => {
    const { ca, client: first, issue } = await certificates();
    let identity = first;
    const { nginx, client } = await setUp(
      {
        server: 'ssl_verify_client on; ssl_client_certificate ca.pem; location = /me { return 200 $ssl_client_s_dn; }',
      },
      { tls: () => ({ ca, ...identity }), handlerLifetime: 100 },
    );
    expect((await makeClient({ tls: { ca } }).send({ url: `${nginx.url}/me` })).status).toBe(400);
    expect(await client.getText('me')).toBe('CN=client');
    identity = await issue('renewed');
    await until(async () => (await client.getText('me')) === 'CN=renewed');
  });

  test('a rotation resumes the session', async () => {
    const server = 'location = /reused { return 200 $ssl_session_reused; }';
    const { client } = await setUp({ server }, { handlerLifetime: 100 });
    expect(await client.getText('reused')).toBe('.');
    await until(async () => (await client.getText('reused')) === 'r');
  });
});

describe('the protocol', () => {
  test.each([
    [{ http2: true }, false, 'HTTP/1.1'],
    [{ http2: true }, true, 'HTTP/2.0'],
    [{ http2: false }, true, 'HTTP/1.1'],
    [{ http2: true, tls: false }, 'prior-knowledge', 'HTTP/2.0'],
  ] as const)('of nginx with %j and a client with http2: %s is %s', async (server, http2, protocol) => {
    const { client } = await setUp(server, { connections: { http2 } });
    expect((await client.get('hello')).headers.get('x-protocol')).toBe(protocol);
  });

  test.each([undefined, false] as const)('cannot be agreed by prior knowledge with HTTP/1.1 (tls: %s)', async (tls) => {
    const { client } = await setUp({ http2: false, tls }, { connections: { http2: 'prior-knowledge' } });
    expect((await rejection(client.get('hello'))).code).toBe('VersionNegotiationError');
  });
});

describe('HTTP/2', () => {
  test.each([
    [128, 1],
    [10, 3],
  ])('with a limit of %i streams, 30 requests are in flight at once on %i connections', async (limit, connections) => {
    // None is answered until all have arrived.
    const backend = await serve(async () => (await until(() => backend.requestCount >= 30, 20_000), { body: 'ok' }));
    const { client } = await setUp(
      { server: `http2_max_concurrent_streams ${limit}; location = /held { proxy_pass ${backend.url}; }` },
      { connections: { http2: true } },
    );
    const responses = await Promise.all([
      times(15, () => client.get('held')),
      times(15, () => client.post('held', {})),
    ]);
    expect(distinct(responses.flat(), 'x-connection').size).toBe(connections);
    expect(backend.requestCount).toBe(30);
  });

  test('a stream that is given up leaves its connection to the others', async () => {
    const { nginx, client } = await setUp({ server: 'limit_rate 64k;' }, { connections: { http2: true } });
    nginx.publish('file', FILE);
    const stream = await client.stream('file');
    await stream.discard();
    expect(distinct([stream, await client.get('hello')], 'x-connection').size).toBe(1);
  });
});

describe.each([
  ['HTTP/1.1', false],
  ['HTTP/2.0', true],
])('over %s', (protocol, http2) => {
  const connections = { http2 };

  test('calls in turn share one connection, however fast nginx answers', async () => {
    const { client } = await setUp({}, { connections });
    const responses: HttpResponse[] = [];
    for (let call = 0; call < 200; call++)
      responses.push(await client.get('hello'), await client.post('hello', { call }));
    expect(distinct(responses, 'x-connection').size).toBe(1);
  });

  test('gzip is asked for and undone, in a buffered body and in a stream', async () => {
    const { nginx, client } = await setUp({ server: 'gzip on; gzip_types *;' }, { connections });
    const rows = Array.from({ length: 20_000 }, (_, id) => ({ id, name: 'café' }));
    const text = rows.map((row) => `${JSON.stringify(row)}\n`).join('');
    nginx.publish('rows', text);

    const raw = makeClient({ tls: { ca: (await certificates()).ca }, connections, decompress: false });
    const packed = await raw.get(`${nginx.url}/rows`, { headers: { 'accept-encoding': 'gzip' } });
    expect(packed.headers.get('content-encoding')).toBe('gzip');
    const response = await client.get('rows');
    // nginx weakens the tag of a body that it compresses.
    expect(response.headers.get('etag')).toMatch(/^W\//);
    expect(await response.text()).toBe(text);
    const streamed = [];
    for await (const row of (await client.stream('rows')).jsonLines()) streamed.push(row);
    expect(streamed).toEqual(rows);
    expect(await (await client.head('rows')).text()).toBe('');
    const maxResponseSize = (await packed.bytes()).length * 2;
    expect((await rejection(client.get('rows', { maxResponseSize }))).code).toBe('ConfigurationLimitExceeded');
  });

  test('a range and a conditional request are answered', async () => {
    const { nginx, client } = await setUp({}, { connections });
    nginx.publish('file', FILE);
    const part = await client.get('file', { headers: { range: 'bytes=1000-1999' } });
    expect([part.status, await part.bytes()]).toEqual([206, FILE.subarray(1000, 2000)]);
    expect((await client.send({ url: 'file', headers: { 'if-none-match': part.headers.get('etag') } })).status).toBe(
      304,
    );
  });

  describe('a download that a reload cuts off', () => {
    async function interrupt(replacement?: Buffer, resume = true) {
      const statuses: number[] = [];
      const record: HttpHandlerFn = async (request, next) => {
        const response = await next(request);
        statuses.push(response.status);
        return response;
      };
      const { nginx, client } = await setUp(
        // Only the first request is slow enough to be cut off.
        {
          main: 'worker_shutdown_timeout 100ms;',
          server: 'location = /file { if ($http_range = "") { limit_rate 64k; } }',
        },
        { connections, handlers: [record] },
      );
      nginx.publish('file', FILE);
      const directory = tempDir();
      let loaded = 0;
      const onProgress = (progress: { loaded: number }) => (loaded = progress.loaded);
      const download = client.download('file', join(directory, 'file'), { resume, onProgress });
      const outcome = download.then(
        ({ path }) => sha256(readFileSync(path)),
        (error) => error,
      );
      await until(() => loaded > 0);
      if (replacement) nginx.publish('file', replacement);
      await nginx.reload();
      return { outcome: await outcome, statuses, files: readdirSync(directory) };
    }

    test('goes on from its last byte', async () => {
      expect(await interrupt()).toEqual({ outcome: sha256(FILE), statuses: [200, 206], files: ['file'] });
    });

    test('starts again if the file has changed', async () => {
      const changed = FILE.subarray(1);
      expect(await interrupt(changed)).toEqual({ outcome: sha256(changed), statuses: [200, 200], files: ['file'] });
    });

    test('fails and leaves no file, with resume off', async () => {
      expect(await interrupt(undefined, false)).toMatchObject({ outcome: { name: 'HttpIOException' }, files: [] });
    });
  });

  test('an upload arrives whole, and one over the limit gets its 413', async () => {
    const backend = await serve(({ body }) => ({ body: sha256(body) }));
    const { nginx, client } = await setUp(
      { server: `location = /large { client_max_body_size 4m; proxy_pass ${backend.url}; }` },
      { connections },
    );
    nginx.publish('file', FILE);
    const { path } = await client.download('file', join(tempDir(), 'file'));
    expect(await (await client.put('large', fileBody(path))).text()).toBe(sha256(FILE));
    for (const body of [FILE, fileBody(path)]) expect((await rejection(client.put('hello', body))).status).toBe(413);
  });

  test('no POST fails or is repeated when nginx ends each connection after 20 requests', async () => {
    const backend = await serve({ body: 'ok' });
    const server = `keepalive_requests 20; location = /orders { proxy_pass ${backend.url}; }`;
    const { client } = await setUp({ server }, { connections });
    const responses: HttpResponse[] = [];
    await times(10, async () => {
      for (let call = 0; call < 30; call++) responses.push(await client.post('orders', { call }));
    });
    expect(distinct(responses, 'x-connection').size).toBeGreaterThanOrEqual(15);
    expect(backend.requestCount).toBe(300);
  });

  test('no call fails through five reloads under load', async () => {
    const { nginx, client } = await setUp({}, { connections });
    const responses: HttpResponse[] = [];
    const failures: string[] = [];
    let running = true;
    const load = times(20, async () => {
      while (running)
        await client.get('hello').then(
          (response) => responses.push(response),
          (error) => failures.push(error.message),
        );
    });
    const untilWorkers = (count: number) => until(() => distinct(responses, 'x-worker').size === count);
    try {
      for (let reloads = 1; reloads <= 5; reloads++) {
        await untilWorkers(reloads);
        await nginx.reload();
      }
      await untilWorkers(6);
    } finally {
      running = false;
      await load;
    }
    expect(failures).toEqual([]);
    expect([...distinct(responses, 'x-protocol')]).toEqual([protocol]);
  });
});
