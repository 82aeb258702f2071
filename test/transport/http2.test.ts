import { once } from 'node:events';
import { constants, type ServerHttp2Stream } from 'node:http2';
import { Duplex, PassThrough } from 'node:stream';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, jest, test } from '@jest/globals';
import { HttpProtocolException } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { certificates } from '../support/certificates.js';
import { onCleanup, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { answer, h2c, natBefore } from './network.js';

/** Resolves once the client has read all that the server has written, since it answers a ping only after that. */
async function delivered(stream: ServerHttp2Stream, written: Promise<unknown>): Promise<void> {
  const { session } = stream;
  await written;
  await new Promise((resolve) => session!.ping(resolve));
}

describe('negotiation', () => {
  test.each([
    [true, true, '2.0'],
    [true, false, '1.1'],
    [false, true, '1.1'],
  ])('a client with http2: %s and a server with http2: %s speak %s', async (http2, serverHttp2, version) => {
    const { ca, server: tls } = await certificates();
    const server = await serve({ body: 'ok' }, { tls: { ...tls, allowHTTP1: true } as any, http2: serverHttp2 });
    const client = makeClient({ baseUrl: server.url, tls: { ca }, connections: { http2 } });
    await Promise.all(Array.from({ length: 5 }, () => client.post('', { a: 1 })));
    expect(server.requests.map((request) => [request.httpVersion, String(request.body)])).toEqual(
      Array(5).fill([version, '{"a":1}']),
    );
    expect(server.connections.total).toBe(version === '2.0' ? 1 : 5);
  });

  test.each([false, true])(
    'prior knowledge of a server that speaks HTTP/1.1 is VersionNegotiationError (TLS: %s)',
    async (secure) => {
      const { ca, server: tls } = await certificates();
      const server = await serve({}, secure ? { tls } : {});
      const client = makeClient({ tls: { ca }, connections: { http2: 'prior-knowledge' } });
      expect(await rejection(client.get(server.url))).toMatchObject({
        code: 'VersionNegotiationError',
        requestSent: false,
      });
    },
  );
});

describe('multiplexing', () => {
  test.each([
    [100, 1],
    [8, 3],
  ])('20 POSTs are in flight at once: with %i streams a session, on %i', async (maxConcurrentStreams, expected) => {
    const waiting: unknown[] = [];
    const { client, sessions } = await h2c(
      (stream) => waiting.push(stream.resume()) === 20 && waiting.map((held) => answer(held)),
      { settings: { maxConcurrentStreams } },
    );
    await Promise.all(Array.from({ length: 20 }, () => client.post('', 'body')));
    expect(sessions).toHaveLength(expected);
  });

  test.each([
    ['GET', undefined],
    ['HEAD', undefined],
    ['DELETE', undefined],
    ['DELETE', 'body'],
    ['OPTIONS', undefined],
    ['POST', undefined],
    ['POST', 'body'],
  ])('a %s with the body %s ends with its headers only if it has no body', async (method, body) => {
    let seen: unknown;
    const { client } = await h2c((stream) => {
      let text = '';
      stream.on('data', (chunk) => (text += chunk));
      stream.on('end', () => {
        seen = [stream.endAfterHeaders, text];
        stream.respond({ ':status': 204 });
      });
    });
    await client.send({ method, url: '', body });
    expect(seen).toEqual([body === undefined, body ?? '']);
  });

  test('a cancelled call resets its stream and leaves the session', async () => {
    const codes: number[] = [];
    const { client, sessions } = await h2c((stream, headers) =>
      headers[':path'] === '/hang' ? stream.on('close', () => codes.push(stream.rstCode)) : answer(stream),
    );
    await client.get('');
    expect(await rejection(client.get('hang', { timeout: 100 }))).toMatchObject({ code: 'Timeout' });
    await until(() => codes.length);
    expect([await client.getText(''), sessions.length, codes]).toEqual(['ok', 1, [constants.NGHTTP2_CANCEL]]);
  });

  test('an upload that fails halfway is reset, not ended', async () => {
    let seen!: ServerHttp2Stream;
    const { client } = await h2c((stream) => (seen = stream.resume()));
    const body = new PassThrough();
    body.write('half');
    const call = rejection(client.post('', body));
    await until(() => seen);
    body.destroy(new Error('disk'));
    expect(await call).toMatchObject({ code: 'InvalidRequest' });
    await until(() => seen.closed);
    expect(seen.rstCode).not.toBe(constants.NGHTTP2_NO_ERROR);
  });

  test.each([
    ['the stream', (stream) => stream.destroy()],
    ['the session', (stream) => stream.session.destroy()],
  ])('half a body of no stated length is not taken for the whole when the server drops %s', async (_name, drop) => {
    const { client } = await h2c((stream) => {
      stream.respond({ ':status': 200 });
      stream.write('half', () => setTimeout(() => drop(stream), 10));
    });
    expect(await rejection(client.getText(''))).toMatchObject({ code: 'ResponseEnded', status: 200 });
    expect(await rejection((await client.stream('')).text())).toMatchObject({ code: 'ResponseEnded' });
  });

  test('a body may end with its headers or with trailers, also while nobody reads it', async () => {
    const { client } = await h2c((stream, { ':path': path }) => {
      if (path === '/empty') return stream.respond({ ':status': 200 }, { endStream: true });
      stream.respond({ ':status': 200 }, { waitForTrailers: path === '/trailers' });
      stream.on('wantTrailers', () => stream.sendTrailers({ checksum: '1' })).end('x'.repeat(300_000));
    });
    expect(await client.getText('empty')).toBe('');
    for (const path of ['trailers', 'plain']) {
      const response = await client.stream(path);
      await sleep(30);
      expect([(await response.text()).length, (await client.getText(path)).length]).toEqual([300_000, 300_000]);
    }
  });

  test('an early answer to an upload that the server does not read frees the stream', async () => {
    const { client } = await h2c(
      (stream, { ':path': path }) =>
        answer(path === '/early' ? stream.on('data', () => undefined).pause() : stream, path),
      { settings: { maxConcurrentStreams: 1 } },
    );
    expect(await (await client.put('early', Buffer.alloc(5e6))).text()).toBe('/early');
    expect(await client.getText('next', { timeout: '5s' })).toBe('/next');
  });

  test("a stream's first bytes are kept when Node reports the headers late", async () => {
    const { client } = await h2c((stream) => {
      stream.respond({ ':status': 200 });
      stream.write('first ', () => setTimeout(() => stream.end('last'), 60));
    });
    const { emit } = Duplex.prototype;
    const late = jest.spyOn(Duplex.prototype as any, 'emit').mockImplementation(function (this: Duplex, ...args: any) {
      return args[0] === 'response' ? setTimeout(() => emit.apply(this, args), 20) : emit.apply(this, args);
    });
    onCleanup(() => late.mockRestore());
    expect(await (await client.stream('')).text()).toBe('first last');
  });

  test('an idle session closes', async () => {
    const { client, sessions } = await h2c((stream) => answer(stream), { connections: { idleTimeout: 20 } });
    await client.get('');
    await until(() => sessions[0].destroyed && client.stats().connections.open === 0);
    expect(client.stats().connections.idle).toBe(0);
  });

  test('rotation replaces a session without failing a call', async () => {
    const { client, sessions } = await h2c(async (stream) => (await sleep(5), answer(stream)), { handlerLifetime: 25 });
    const caller = async () => {
      while (sessions.length < 4) expect(await client.getText('')).toBe('ok');
    };
    await Promise.all([caller(), caller(), caller()]);
    await until(() => sessions[0].destroyed);
  });
});

describe('GOAWAY', () => {
  test('a graceful one lets accepted streams finish, and the next call takes a new session', async () => {
    const held: ServerHttp2Stream[] = [];
    const { client, sessions } = await h2c(async (stream) => {
      if (held.push(stream.resume()) > 3) return answer(stream);
      if (held.length < 3) return;
      stream.session!.goaway(0, stream.id);
      await sleep(20);
      for (const each of held) answer(each);
    });
    await Promise.all([1, 2, 3].map(() => client.post('', 'x')));
    expect([await client.getText(''), sessions.length]).toEqual(['ok', 2]);
  });

  test('one with an error gives its code', async () => {
    const { client } = await h2c((stream) => stream.session!.goaway(constants.NGHTTP2_ENHANCE_YOUR_CALM, stream.id));
    expect(await rejection(client.get(''))).toMatchObject({
      code: 'HttpProtocolError',
      errorCode: 11,
      requestSent: true,
    });
  });
});

describe('a reset stream', () => {
  test.each([constants.NGHTTP2_INTERNAL_ERROR, constants.NGHTTP2_CANCEL])(
    'with code %i before the headers',
    async (code) => {
      const { client } = await h2c((stream) => stream.close(code));
      const error = await rejection(client.get(''));
      expect(error).toBeInstanceOf(HttpProtocolException);
      expect(error).toMatchObject({ code: 'HttpProtocolError', errorCode: code, attempts: 1, requestSent: true });
    },
  );

  test.each(['get', 'stream'])('within the body is no success for %s()', async (method) => {
    const { client } = await h2c(async (stream) => {
      stream.respond({ ':status': 200 });
      stream.write('half');
      await sleep(20);
      stream.destroy(new Error('broken'));
    });
    const error = await rejection(client[method]('').then((response) => response.text()));
    expect(error).toMatchObject({ code: 'HttpProtocolError', errorCode: 2, status: 200 });
  });

  test('that was refused goes again, a POST too', async () => {
    let streams = 0;
    const { client } = await h2c((stream) =>
      streams++ === 0 ? stream.close(constants.NGHTTP2_REFUSED_STREAM) : answer(stream.resume()),
    );
    expect(await (await client.post('', 'x')).text()).toBe('ok');
  });

  test('that is always refused was never sent', async () => {
    const { client } = await h2c((stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM));
    expect(await rejection(client.post('', 'x'))).toMatchObject({ errorCode: 7, requestSent: false, attempts: 3 });
  });
});

describe('bodies', () => {
  test.each([
    ['close', 'ResponseEnded'],
    ['reset', 'TransportError'],
  ])('a connection that ends by %s within one is an HttpIOException', async (ending: any, code) => {
    const server = await serve(fault.truncate({ ending }), { http2: true });
    const error = await rejection(makeClient({ connections: { http2: 'prior-knowledge' } }).get(server.url));
    expect(error).toMatchObject({ name: 'HttpIOException', code, status: 200 });
  });

  test('are decoded and held to maxResponseSize', async () => {
    const { client } = await h2c(
      (stream) => (
        stream.respond({ ':status': 200, 'content-encoding': 'gzip' }),
        stream.end(gzipSync('a'.repeat(500)))
      ),
    );
    expect(await client.getText('')).toHaveLength(500);
    expect(await rejection(client.get('', { maxResponseSize: 499 }))).toMatchObject({ limit: 'maxResponseSize' });
  });

  test('stream both ways', async () => {
    const { client } = await h2c((stream) => (stream.respond({ ':status': 200 }), stream.pipe(stream)));
    const bytes = Buffer.alloc(3_000_000, 'abc');
    const response = await client.stream('', { method: 'POST', body: new Blob([bytes]) });
    expect((await response.bytes()).equals(bytes)).toBe(true);
  });

  test('a slow reader gets all of one whose session has since closed', async () => {
    let sent!: Promise<void>;
    const { client, sessions } = await h2c((stream) => {
      sent = delivered(stream, once(stream, 'close'));
      answer(stream, 'a'.repeat(200_000));
    });
    const response = await client.stream('');
    await sent;
    sessions[0].destroy();
    await once(sessions[0], 'close');
    // The client reads the session's end in the next turn of the event loop.
    for (let turn = 0; turn < 2; turn++) await nextTurn();
    expect(await response.text()).toHaveLength(200_000);
  });

  test.each([
    [true, 200_000],
    [false, 'HttpProtocolError'],
  ])('a session that fails under a slow reader spoils only a body that has not ended (%s)', async (ends, expected) => {
    let sent!: Promise<void>;
    const { client, sessions } = await h2c((stream) => {
      stream.respond({ ':status': 200 });
      const written = new Promise((resolve) => stream.write('a'.repeat(200_000), resolve));
      sent = delivered(stream, ends ? once(stream.end(), 'close') : written);
    });
    const response = await client.stream('');
    await sent;
    sessions[0].goaway(constants.NGHTTP2_INTERNAL_ERROR);
    await until(() => client.stats().connections.open === 0);
    const outcome = await response.text().then(
      (text) => text.length,
      (error) => error.code,
    );
    expect(outcome).toBe(expected);
  });
});

test('a header value loses its outer blanks, and keeps a last byte of 0xA0', async () => {
  const { client } = await h2c((stream, headers) => answer(stream, JSON.stringify([headers.one, headers.many])));
  const value = Buffer.from('voilà').toString('latin1');
  const headers = { one: ` \t${value} `, many: [`${value}\t`, 'b'] };
  expect(await client.getJson('', { headers })).toEqual([value, `${value}, b`]);
});

test('a session that has gone silent is replaced after a timeout', async () => {
  const server = await serve({ body: 'ok' }, { http2: true });
  const nat = await natBefore(server.port);
  const client = makeClient({
    baseUrl: nat.url,
    connections: { http2: 'prior-knowledge', idleTimeout: '1m' },
  });
  await client.get('');
  nat.forget();
  expect(await rejection(client.get('', { timeout: 20 }))).toMatchObject({ code: 'Timeout' });
  await until(() => client.stats().connections.open === 0);
  expect(await client.getText('')).toBe('ok');
});
