import { expect, test } from '@jest/globals';
import { HttpClientFactoryModule, type HttpClientOptions } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import { collect } from '../content/streams.js';
import { rejection, serve } from '../support/index.js';
import { recipe, startApp } from './recipe.js';

const { LlmClient, LlmModule } = recipe('An LLM stream that reconnects');
const headers = { 'content-type': 'text/event-stream' };
const event = (id: number) => `retry: 1\nid: ${id}\ndata: word ${id}\n\n`;
const whole = (body: string) => ({ headers, body });
const cut = (body: string, ending: 'close' | 'hang' = 'close') =>
  fault.truncate({ headers, body: `${body}data: lost\n\n`, after: body.length + 8, ending });
const DONE = 'data: [DONE]\n\n';

async function setUp(replies: Reply[], options: HttpClientOptions = {}) {
  const server = (await serve({ status: 400 })).enqueue(...replies);
  const settings = { baseUrl: server.url, auth: { bearer: 'key' }, ...options };
  const app = await startApp({ imports: [LlmModule, HttpClientFactoryModule.configure(LlmClient, settings)] });
  const complete = (signal?: AbortSignal): AsyncGenerator<string> => app.get(LlmClient).complete('Hi', signal);
  return { server, complete };
}

test.each([
  ['breaks inside an event', cut(event(1))],
  ['ends early', whole(event(1))],
  ['goes silent', cut(event(1), 'hang')],
])('resumes a stream that %s', async (_, first) => {
  const { server, complete } = await setUp([first, { status: 503 }, whole(event(2) + DONE)], { readTimeout: '1s' });
  expect(await collect(complete())).toEqual(['word 1', 'word 2']);
  expect(server.requests.map((request) => request.headers['last-event-id'])).toEqual([undefined, '1', '1']);
  const [key, ...later] = server.requests.map((request) => request.headers['idempotency-key']);
  expect(key).toBeDefined();
  expect(later).toEqual([key, key]);
});

test.each([
  ['sends no ids', [cut('data: word\n\n')], 'broke off'],
  ['starts again', [cut(event(1)), whole(event(1) + DONE)], 'repeated an event id'],
  ['keeps breaking', [1, 2, 3, 4, 5, 6].map((id) => cut(event(id))), 'broke off'],
  ['refuses to resume', [cut(event(1)), { status: 404 }], '404'],
])('fails if the server %s', async (_, replies, message) => {
  const { server, complete } = await setUp(replies);
  expect((await rejection(collect(complete()))).message).toContain(message);
  expect(server.requestCount).toBe(replies.length);
});

test('closes the stream, and does not reconnect, when it is cancelled', async () => {
  const { server, complete } = await setUp([cut(event(1), 'hang')]);
  const controller = new AbortController();
  const words = complete(controller.signal);
  await words.next();
  controller.abort();
  expect((await rejection(words.next())).code).toBe('Canceled');
  await server.waitForConnectionsToClose();
  expect(server.requestCount).toBe(1);
});
