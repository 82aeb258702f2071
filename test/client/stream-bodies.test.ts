import { PassThrough, Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { HttpResponse } from 'nestjs-http-client-factory';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import { closedPort, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const deadUrl = async () => `http://127.0.0.1:${await closedPort()}`;
const echo = () => serve(nodeHandler((request, response) => void request.pipe(response)));

/** A web stream that gives one chunk and then nothing. */
function idleWebStream() {
  const state = { cancelled: false };
  const stream = new ReadableStream({
    start: (controller) => controller.enqueue(Buffer.from('data: a\n\n')),
    cancel: () => void (state.cancelled = true),
  });
  return { stream, state };
}

describe('a stream that is used up is refused, not sent as an empty body', () => {
  test.each<[string, () => unknown]>([
    ['a Node stream', () => Readable.from(['abc'])],
    ['a web stream', () => new Blob(['abc']).stream()],
    [
      'a generator',
      function* () {
        yield 'abc';
      },
    ],
  ])('%s that an earlier call sent', async (_, make) => {
    const server = await echo();
    const client = makeClient({ baseUrl: server.url });
    const body = make();
    expect(await (await client.put('', body)).text()).toBe('abc');
    expect(await rejection(client.put('', body))).toMatchObject({ code: 'InvalidRequest', requestSent: false });
    expect(server.requestCount).toBe(1);
  });

  test('a web stream that a failed call cancelled', async () => {
    const server = await echo();
    const body = new Blob(['abc']).stream();
    await rejection(makeClient().put(await deadUrl(), body));
    expect(await rejection(makeClient().put(server.url, body))).toMatchObject({ code: 'InvalidRequest' });
    expect(server.requestCount).toBe(0);
  });

  test('but an iterable that starts again serves many calls', async () => {
    const client = makeClient({ baseUrl: (await echo()).url });
    const body = { [Symbol.asyncIterator]: () => Readable.from(['abc'])[Symbol.asyncIterator]() };
    await client.put('', body);
    expect(await (await client.put('', body)).text()).toBe('abc');
  });
});

test('a fetch Response as a body is refused, not sent as {}', async () => {
  const error = await rejection(makeClient().put((await echo()).url, new Response('abc')));
  expect(error).toMatchObject({ code: 'InvalidRequest', requestSent: false });
});

describe.each([false, true])('a server that relays its inbound request (HTTP/2: %s)', (http2) => {
  const connections = { http2: http2 && ('prior-knowledge' as const) };
  const upload = Buffer.alloc(4 * 1024 * 1024);

  async function relay(upstream: string, { parsed = false } = {}) {
    const client = makeClient({ baseUrl: upstream });
    const gateway = await serve(
      nodeHandler(async (request, response) => {
        if (parsed) await request.toArray();
        response.end(
          await client.post('', request).then(
            async (answer) => String((await answer.bytes()).length),
            (error) => error.code,
          ),
        );
      }),
      { http2: connections.http2 },
    );
    return (await makeClient({ connections }).post(gateway.url, upload)).text();
  }

  test('passes the body on', async () => {
    expect(await relay((await echo()).url)).toBe(String(upload.length));
  });

  test('can still answer when the upstream is down', async () => {
    expect(await relay(await deadUrl())).toBe('ConnectionError');
  });

  test('can still answer when the upstream refuses the upload early', async () => {
    const upstream = await serve(nodeHandler((_, response) => void response.writeHead(413).end()));
    expect(await relay(upstream.url)).toBe('StatusNotSuccess');
  });

  test('is told when a body parser has read it already', async () => {
    expect(await relay((await echo()).url, { parsed: true })).toBe('InvalidRequest');
  });
});

describe('a source is freed', () => {
  test('when the call times out while a web stream gives nothing', async () => {
    const server = await serve(nodeHandler((request) => void request.resume()));
    const { stream, state } = idleWebStream();
    expect(await rejection(makeClient().put(server.url, stream, { timeout: 100 }))).toMatchObject({ code: 'Timeout' });
    await until(() => state.cancelled);
  });

  test('when a handler gave it as the body of a request that was never sent', async () => {
    const body = new PassThrough();
    const client = makeClient({ handlers: [(request, next) => next(request.with({ body }))] });
    await rejection(client.put(await deadUrl(), 'abc'));
    expect(body.destroyed).toBe(true);
  });

  test('when the caller leaves a response that was made of a web stream', async () => {
    const { stream, state } = idleWebStream();
    const client = makeClient({ primaryHandler: () => () => new HttpResponse({ body: stream }) });
    for await (const event of (await client.stream('http://example.test')).events()) {
      expect(event.data).toBe('a');
      break;
    }
    await until(() => state.cancelled);
  });
});

test('discarding a response fails a read that is under way, with a code of the client', async () => {
  const response = new HttpResponse({ body: idleWebStream().stream });
  const reading = rejection(response.text());
  await new Promise(setImmediate);
  response.discard();
  expect(await reading).toMatchObject({ name: 'HttpRequestException', code: 'InvalidRequest' });
});
