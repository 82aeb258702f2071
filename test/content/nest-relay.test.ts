import { once } from 'node:events';
import { describe, expect, test } from '@jest/globals';
import { Controller, Get, type MessageEvent, Param, Sse, StreamableFile } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { HttpClient, HttpClientFactoryModule, RequestSignal } from 'nestjs-http-client-factory';
import { fault, nodeHandler, type Reply } from 'nestjs-http-client-factory/testing';
import { catchError, from, type Observable, of } from 'rxjs';
import { onCleanup, rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { collect } from './streams.js';

// The two recipes of docs/streams-and-files.md.
@Controller()
class RelayController {
  constructor(private readonly http: HttpClient) {}

  @Get('files/:id')
  async file(@Param('id') id: string, @RequestSignal() signal: AbortSignal): Promise<StreamableFile> {
    const response = await this.http.stream('files/{id}', { params: { id }, signal });
    const length = response.headers.get('content-length');
    return new StreamableFile(response.body, {
      type: response.headers.get('content-type'),
      length: length === undefined ? undefined : Number(length),
    }).setErrorHandler((_error, outgoing) => (outgoing as unknown as { destroy(): void }).destroy());
  }

  @Sse('prices')
  async prices(@RequestSignal() signal: AbortSignal): Promise<Observable<MessageEvent>> {
    const response = await this.http.stream('prices', { signal, headers: { accept: 'text/event-stream' } });
    return from(response.events()).pipe(catchError(() => of({ type: 'error', data: 'The feed broke off.' })));
  }
}

describe.each([
  ['Express', () => new ExpressAdapter()],
  ['Fastify', () => new FastifyAdapter()],
])('a controller on %s', (_, adapter) => {
  async function setUp(reply: Reply) {
    const upstream = await serve(reply);
    const module = await Test.createTestingModule({
      imports: [HttpClientFactoryModule.register({ baseUrl: upstream.url })],
      controllers: [RelayController],
    }).compile();
    const app = module.createNestApplication(adapter(), { forceCloseConnections: true });
    onCleanup(() => app.close());
    await app.listen(0, '127.0.0.1');
    return { upstream, caller: makeClient({ baseUrl: await app.getUrl() }) };
  }

  test('pipes a download with its type and length', async () => {
    const body = Buffer.alloc(500_000, 'pdf');
    const { caller } = await setUp({ headers: { 'content-type': 'application/pdf' }, body });
    const response = await caller.get('files/7');
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': 'application/pdf',
      'content-length': '500000',
    });
    expect((await response.bytes()).equals(body)).toBe(true);
  });

  test('breaks a download that breaks upstream, so that it cannot pass for a whole one', async () => {
    const { caller } = await setUp(fault.truncate({ headers: { 'transfer-encoding': 'chunked' } }));
    expect((await rejection(caller.get('files/7'))).code).toMatch(/ResponseEnded|TransportError/);
  });

  test('relays events', async () => {
    const { caller } = await setUp({
      body: 'event: price\nid: a\ndata: 1\ndata: 2\n\n: ping\n\nid: b\ndata: {"x":1}\n\n',
    });
    expect(await collect((await caller.stream('prices')).events())).toEqual([
      { type: 'price', id: 'a', data: '1\n2' },
      { type: 'message', id: 'b', data: '{"x":1}' },
    ]);
  });

  test('ends events that break upstream with an error event that names no host', async () => {
    const { caller } = await setUp(fault.truncate({ body: 'data: 1\n\ndata: 2\n\n' }));
    expect(await collect((await caller.stream('prices')).events())).toMatchObject([
      { data: '1' },
      { type: 'error', data: 'The feed broke off.' },
    ]);
  });

  test.each(['files/7', 'prices'])('answers %s with a problem if the upstream fails', async (url) => {
    const { caller } = await setUp({ status: 500 });
    expect(await rejection(caller.get(url))).toMatchObject({ status: 502, problem: { code: 'StatusNotSuccess' } });
  });

  test.each(['files/7', 'prices'])('closes the quiet upstream of %s when its caller leaves', async (url) => {
    const { upstream, caller } = await setUp(nodeHandler((_request, response) => response.write('data: 1\n\n')));
    const response = await caller.stream(url);
    await once(response.body, 'data');
    expect(upstream.connections.open).toBe(1);
    response.discard();
    await upstream.waitForConnectionsToClose();
  });
});
