import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { inspect } from 'node:util';
import { beforeAll, describe, expect, jest, test } from '@jest/globals';
import { createHttpClient } from 'nestjs-http-client-factory';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import { ending, tick } from '../resilience/helpers.js';
import { certificates } from '../support/certificates.js';
import { captureLogs, onCleanup, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { useFakeClock } from './network.js';

let certs;
beforeAll(async () => {
  certs = await certificates();
});

const toLoopback = (_host, _options, done) => done(null, '127.0.0.1', 4);

describe('a certificate that cannot be trusted', () => {
  test.each([
    ['selfSigned', true, 'DEPTH_ZERO_SELF_SIGNED_CERT'],
    ['server', false, 'UNABLE_TO_VERIFY_LEAF_SIGNATURE'],
    ['expired', true, 'CERT_HAS_EXPIRED'],
    ['wrongHost', true, 'ERR_TLS_CERT_ALTNAME_INVALID'],
  ])('%s fails every call, queued ones too', async (kind, trustsCa, code) => {
    const server = await serve({}, { tls: certs[kind] });
    const client = makeClient({
      baseUrl: server.url,
      connections: { max: 2 },
      tls: trustsCa ? { ca: certs.ca } : undefined,
    });
    const errors = await Promise.all(Array.from({ length: 6 }, () => rejection(client.get(''))));
    for (const error of errors)
      expect(error).toMatchObject({ code: 'SecureConnectionError', requestSent: false, cause: { code } });
    expect(server.requestCount).toBe(0);
  });

  test('is accepted with rejectUnauthorized: false', async () => {
    const server = await serve({ body: 'ok' }, { tls: certs.selfSigned });
    expect(await makeClient({ tls: { rejectUnauthorized: false } }).getText(server.url)).toBe('ok');
  });
});

test('TLS to a plain port is SecureConnectionError', async () => {
  const server = await serve();
  expect(await rejection(makeClient().get(`https://127.0.0.1:${server.port}`))).toMatchObject({
    code: 'SecureConnectionError',
    requestSent: false,
  });
});

test.each([
  ['closes', (socket) => socket.once('data', () => socket.end()), { code: 'SecureConnectionError' }],
  ['stalls', (socket) => socket.resume(), { code: 'Timeout', phase: 'connect' }],
])('a server that %s in the handshake', async (_name, behave, expected) => {
  const server = createServer((socket) => behave(socket.on('error', () => undefined))).listen(0, '127.0.0.1');
  onCleanup(() => new Promise((resolve) => server.close(resolve)));
  await new Promise((resolve) => server.once('listening', resolve));
  const client = makeClient({ connections: { connectTimeout: expected.code === 'Timeout' ? 50 : 5000 } });
  expect(await rejection(client.get(`https://127.0.0.1:${(server.address() as any).port}`))).toMatchObject({
    ...expected,
    requestSent: false,
  });
});

test('the name in the URL or in a host header is sent as SNI and checked', async () => {
  const server = await serve(
    nodeHandler((request, response) => response.end((request.socket as any).servername)),
    { tls: certs.server },
  );
  const client = makeClient({ tls: { ca: certs.ca }, connections: { lookup: toLoopback } });
  expect(await client.getText(`https://a.example.test:${server.port}`)).toBe('a.example.test');
  expect(await client.getText(server.url, { headers: { host: 'b.example.test:8443' } })).toBe('b.example.test');
  expect(await client.getText(`https://c.example.test.:${server.port}`)).toBe('c.example.test');
  expect(await client.getText(server.url, { headers: { host: 'd.example.test.' } })).toBe('d.example.test');
  expect(await rejection(client.get(server.url, { headers: { host: 'other.test' } }))).toMatchObject({
    code: 'SecureConnectionError',
  });
});

test('a session is resumed after a rotation while the settings are unchanged', async () => {
  const resumed = nodeHandler((request, response) => response.end(String((request.socket as any).isSessionReused())));
  const server = await serve(resumed, { tls: certs.server });
  const client = makeClient({ baseUrl: server.url, handlerLifetime: 20, tls: () => ({ ca: certs.ca }) });
  expect(await client.getText('')).toBe('false');
  await sleep(30);
  expect([await client.getText(''), server.connections.total]).toEqual(['true', 2]);
});

describe('after a rotation', () => {
  test('a checkServerIdentity that has begun to refuse counts', async () => {
    const server = await serve({}, { tls: certs.server });
    useFakeClock();
    let verdict: Error | undefined = undefined;
    const client = makeClient({ baseUrl: server.url, tls: { ca: certs.ca, checkServerIdentity: () => verdict } });
    await client.get('');
    verdict = new Error('revoked');
    await tick(120_000);
    expect(await rejection(client.get(''))).toMatchObject({ code: 'SecureConnectionError', cause: verdict });
  });

  /** Changes the authorities that a context trusts when it names none. Node 20 has no function for that. */
  function trustByDefault(ca: string): void {
    const modern = tls as any;
    if (modern.setDefaultCACertificates !== undefined) {
      const before = modern.getCACertificates();
      onCleanup(() => modern.setDefaultCACertificates(before));
      modern.setDefaultCACertificates([ca]);
      return;
    }
    const spy = jest.spyOn(tls, 'createSecureContext');
    onCleanup(() => spy.mockRestore());
    spy.mockImplementation((options) => createSecureContext({ ca, ...options }));
  }
  const { createSecureContext } = tls;

  test.each([undefined, { minVersion: 'TLSv1.2' } as const])(
    'a changed list of default authorities counts, with the options %j',
    async (options) => {
      const server = await serve({}, { tls: certs.server });
      useFakeClock();
      trustByDefault(certs.selfSigned.cert);
      const client = makeClient({ baseUrl: server.url, tls: options });
      const outcomeTrusting = async (ca: string) => {
        trustByDefault(ca);
        await tick(120_000);
        return ending(client.get(''));
      };
      expect(await ending(client.get(''))).toBe('SecureConnectionError');
      expect(await outcomeTrusting(certs.ca)).toBe(200);
      expect(await outcomeTrusting(certs.selfSigned.cert)).toBe('SecureConnectionError');
    },
  );
});

describe('client certificates', () => {
  const mutual = (more = {}) => serve({}, { tls: { ...certs.server, ca: certs.ca, requestCert: true, ...more } });

  test('a missing one fails the TLS 1.2 handshake', async () => {
    const server = await mutual({ maxVersion: 'TLSv1.2' });
    expect(await rejection(makeClient({ tls: { ca: certs.ca } }).get(server.url))).toMatchObject({
      code: 'SecureConnectionError',
      requestSent: false,
    });
  });

  test('a renewed one is picked up at the next rotation', async () => {
    const server = await mutual();
    let identity = certs.client;
    const client = makeClient({
      baseUrl: server.url,
      handlerLifetime: 20,
      tls: async () => ({ ca: certs.ca, ...identity }),
    });
    await client.get('');
    identity = await certs.issue('renewed');
    await sleep(30);
    await client.get('');
    expect(server.requests.map((request) => request.clientCertificate?.subject.CN)).toEqual(['client', 'renewed']);
  });

  test('a key that does not match at a rotation leaves the last good pair in use', async () => {
    const logs = captureLogs();
    const server = await mutual();
    let identity = certs.client;
    const client = makeClient({ baseUrl: server.url, handlerLifetime: 20, tls: () => ({ ca: certs.ca, ...identity }) });
    await client.get('');
    identity = { cert: certs.client.cert, key: certs.server.key };
    await sleep(30);
    await client.get('');
    expect(server.requests[1].clientCertificate?.subject.CN).toBe('client');
    expect(logs).toMatchObject([{ level: 'warn', message: expect.stringContaining('"tls"') }]);
  });
});

test.each([
  [{ ca: '/etc/ssl/ca.pem' }, /"tls.ca" must be PEM text, not a path/],
  [{ rejectUnauthorised: false }, /Did you mean "rejectUnauthorized"/],
  [{ key: '-----BEGIN PRIVATE KEY-----\ns3cret\n-----END PRIVATE KEY-----' }, /"tls" cannot be used/],
  ['s3cret', /"tls" must be an object/],
])('the options %j fail at start-up, unquoted', async (options: any, message) => {
  const error = await rejection((async () => createHttpClient({ tls: options }))());
  expect(error).toMatchObject({ name: 'HttpClientConfigurationError', message: expect.stringMatching(message) });
  expect(inspect(error)).not.toContain('s3cret');
});

test.each([undefined, { a: 1 }])('calls in turn share one connection, with the body %j', async (body) => {
  const server = await serve({}, { tls: certs.server });
  const client = makeClient({ baseUrl: server.url, tls: { ca: certs.ca } });
  for (let count = 0; count < 100; count++) await client.post('', body);
  expect(server.connections.total).toBe(1);
});
