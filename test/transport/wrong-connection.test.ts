import { once } from 'node:events';
import { constants, createSecureServer, type Http2ServerRequest, type ServerHttp2Session } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { ending, inTurn, repeat } from '../resilience/helpers.js';
import { certificates } from '../support/certificates.js';
import { onCleanup, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const { NGHTTP2_HTTP_1_1_REQUIRED } = constants;

describe.each([false, true])('a 421 (HTTP/2: %s)', (http2) => {
  const clientOf = ({ url }) => makeClient({ baseUrl: url, connections: { http2: http2 && 'prior-knowledge' } });

  test('goes again on a new connection, a POST too, and the old one is not used again', async () => {
    const server = await serve(({ connection }) => ({ status: connection === 1 ? 421 : 200 }), { http2 });
    const client = clientOf(server);
    expect(await inTurn(2, () => client.post('', 'x'))).toEqual([200, 200]);
    expect(server.requests.map(({ connection, body }) => `${connection} ${body}`)).toEqual(['1 x', '2 x', '2 x']);
  });

  test.each([
    ['is the answer when it comes twice', () => 'x', 2],
    ['is the answer when the body cannot be replayed', () => Readable.from(['x']), 1],
  ])('%s', async (_name, body, sent) => {
    const server = await serve({ status: 421 }, { http2 });
    expect([await ending(clientOf(server).put('', body())), server.requestCount]).toEqual([421, sent]);
  });
});

describe('HTTP_1_1_REQUIRED', () => {
  const resetStream = ({ stream }: Http2ServerRequest) => stream.close(NGHTTP2_HTTP_1_1_REQUIRED);
  const endSession = ({ stream }: Http2ServerRequest) => stream.session?.goaway(NGHTTP2_HTTP_1_1_REQUIRED);

  async function setUp(refuse: ((request: Http2ServerRequest) => void) | 'session', http2: any = true) {
    const { ca, server: tls } = await certificates();
    const versions: string[] = [];
    const sessions: ServerHttp2Session[] = [];
    const server = createSecureServer({ ...tls, allowHTTP1: true }, (request, response) => {
      versions.push(request.httpVersion);
      if (request.httpVersion === '1.1') response.end();
      else if (refuse !== 'session') refuse(request);
    });
    server.on('session', (session) => {
      sessions.push(session.on('error', () => undefined));
      if (refuse === 'session') session.goaway(NGHTTP2_HTTP_1_1_REQUIRED);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => {
      for (const session of sessions) session.destroy();
      return new Promise((resolve) => server.close(resolve));
    });
    const baseUrl = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return { versions, client: makeClient({ baseUrl, tls: { ca }, connections: { http2 } }) };
  }

  test.each([
    ['a stream', resetStream],
    ['a GOAWAY', endSession],
  ])('in %s sends the request again over HTTP/1.1, and later ones too', async (_name, refuse) => {
    const { client, versions } = await setUp(refuse);
    expect(await inTurn(2, () => client.put('', 'x'))).toEqual([200, 200]);
    expect(versions).toEqual(['2.0', '1.1', '1.1']);
  });

  test('at the start of a session sends even a POST over HTTP/1.1', async () => {
    const { client, versions } = await setUp('session');
    expect([await ending(client.post('', 'x')), versions]).toEqual([200, ['1.1']]);
  });

  test('in a stream sends even a POST again, since the server has refused that request', async () => {
    const { client, versions } = await setUp(resetStream);
    expect([await ending(client.post('', 'x')), versions]).toEqual([200, ['2.0', '1.1']]);
  });

  test.each([
    ['one large body', 1, 2 ** 21],
    ['many at once', 20, 1],
  ])('in a stream sends POSTs again: %s', async (_name, calls, size) => {
    const { client, versions } = await setUp(resetStream);
    const endings = await Promise.all(repeat(calls, () => ending(client.post('', Buffer.alloc(size)))));
    expect(endings).toEqual(repeat(calls, () => 200));
    expect(versions.filter((version) => version === '1.1')).toHaveLength(calls);
  });

  test('in a stream fails a request whose body cannot be replayed, and the next goes over HTTP/1.1', async () => {
    const { client, versions } = await setUp(resetStream);
    const endings = [await ending(client.post('', Readable.from(['x']))), await ending(client.post('', 'x'))];
    expect([endings, versions]).toEqual([
      ['HttpProtocolError', 200],
      ['2.0', '1.1'],
    ]);
  });

  test('in a GOAWAY fails a POST that the server may have acted on, and the next goes over HTTP/1.1', async () => {
    const { client, versions } = await setUp(endSession);
    expect(await inTurn(2, () => client.post('', 'x'))).toEqual(['HttpProtocolError', 200]);
    expect(versions).toEqual(['2.0', '1.1']);
  });

  test('is an error under prior knowledge', async () => {
    const { client } = await setUp(resetStream, 'prior-knowledge');
    expect(await rejection(client.get(''))).toMatchObject({ errorCode: NGHTTP2_HTTP_1_1_REQUIRED, attempts: 1 });
  });
});
