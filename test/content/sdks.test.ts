import { execFile } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { nodeHandler, type Reply } from 'nestjs-http-client-factory/testing';
import OpenAI, { toFile } from 'openai';
import createClient from 'openapi-fetch';
import { rejection, serve, sharedData, tempDir } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

describe('the openai SDK', () => {
  const question = { model: 'any', messages: [{ role: 'user' as const, content: 'Hi' }] };
  const delta = (content: string) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`;

  async function setUp(reply: Reply) {
    const server = await serve(reply);
    const { fetch } = makeClient({ baseUrl: server.url, headers: { 'x-team': 'shop' } });
    return { server, openai: new OpenAI({ apiKey: 'test', baseURL: `${server.url}/v1`, maxRetries: 0, fetch }) };
  }

  test("calls through the client's headers and pool", async () => {
    const { server, openai } = await setUp({ body: { choices: [{ message: { content: 'Hello' } }] } });
    await openai.chat.completions.create(question);
    const answer = await openai.chat.completions.create(question);
    expect(answer.choices[0]?.message.content).toBe('Hello');
    expect(server.requests[1]).toMatchObject({
      url: '/v1/chat/completions',
      headers: { authorization: 'Bearer test', 'x-team': 'shop', 'content-type': 'application/json' },
      connection: 1,
    });
    expect(JSON.parse(`${server.requests[1]?.body}`)).toEqual(question);
  });

  test('streams each piece as it comes', async () => {
    let finish = () => {};
    const { openai } = await setUp(
      nodeHandler((_, response) => {
        response.writeHead(200, { 'content-type': 'text/event-stream' }).write(delta('Hel'));
        finish = () => response.writableEnded || response.end(`${delta('lo')}data: [DONE]\n\n`);
      }),
    );
    const pieces = [];
    for await (const chunk of await openai.chat.completions.create({ ...question, stream: true })) {
      pieces.push(chunk.choices[0]?.delta.content);
      finish();
    }
    expect(pieces).toEqual(['Hel', 'lo']);
  });

  test('closes the connection when its loop is left', async () => {
    const { server, openai } = await setUp(nodeHandler((_, response) => response.write(delta('a'))));
    for await (const _chunk of await openai.chat.completions.create({ ...question, stream: true })) break;
    await server.waitForConnectionsToClose();
    expect(server.requestCount).toBe(1);
  });

  test('uploads a file', async () => {
    const { server, openai } = await setUp({ body: { id: 'file-1' } });
    await openai.files.create({ purpose: 'batch', file: await toFile(Buffer.from('content'), 'a.jsonl') });
    expect(`${server.requests[0]?.body}`).toMatch(/filename="a\.jsonl".*\r\n\r\ncontent\r\n/s);
  });

  test('throws its own errors', async () => {
    const { server, openai } = await setUp({ status: 429, body: { error: { message: 'Slow down' } } });
    expect(await rejection(openai.chat.completions.create(question))).toBeInstanceOf(OpenAI.RateLimitError);
    await server.close();
    expect(await rejection(openai.chat.completions.create(question))).toBeInstanceOf(OpenAI.APIConnectionError);
  });
});

describe('openapi-fetch', () => {
  const petstore = sharedData('openapi/petstore-expanded.json');

  test("gets the client's retries, for a request with a body too", async () => {
    const server = (await serve({ body: { id: 7 } })).enqueue({ status: 503 });
    const { fetch } = makeClient({ baseUrl: server.url, resilience: { retry: { delay: 1 } } });
    const api = createClient<any>({ baseUrl: server.url, fetch });
    const { data } = await api.PUT('/pets/{id}', { params: { path: { id: 7 } }, body: { name: 'Rex' } });
    expect(data).toEqual({ id: 7 });
    expect(server.requests.map(({ url, body }) => `${url} ${body}`)).toEqual(Array(2).fill('/pets/7 {"name":"Rex"}'));
  });

  (petstore ? test : test.skip)(
    'compiles against the types that openapi-typescript makes of the petstore, and runs',
    async () => {
      const directory = tempDir();
      const modules = resolve('node_modules');
      const run = (script: string, ...args: string[]) =>
        promisify(execFile)(process.execPath, [join(modules, script), ...args], { cwd: directory }).catch((error) => {
          throw new Error(`${script} failed:\n${error.stdout}${error.stderr}`);
        });
      symlinkSync(modules, join(directory, 'node_modules'));
      writeFileSync(join(directory, 'shop.ts'), PETSTORE_PROGRAM);
      await run('openapi-typescript/bin/cli.js', petstore!, '--output', 'petstore.d.ts');
      await run('typescript/bin/tsc', 'shop.ts', ...'--strict --skipLibCheck --module node20 --types node'.split(' '));

      const server = (await serve()).enqueue(
        { body: [{ id: 1, name: 'Rex' }] },
        { body: { id: 2, name: 'Tom' } },
        { status: 404, body: { code: 404, message: 'No such pet' } },
        { status: 204 },
      );
      const { shop } = await import(join(directory, 'shop.js'));
      expect(await shop(server.url, makeClient({ baseUrl: server.url }).fetch)).toEqual(['Rex', 2, 'No such pet', 204]);
      expect(server.requests.map(({ method, url, body }) => `${method} ${url} ${body}`.trim())).toEqual([
        'GET /pets?tags=a&tags=b&limit=1',
        'POST /pets {"name":"Tom"}',
        'GET /pets/9',
        'DELETE /pets/2',
      ]);
    },
    120_000,
  );
});

const PETSTORE_PROGRAM = `
import createClient from 'openapi-fetch';
import type { paths } from './petstore.js';

export async function shop(baseUrl: string, fetch: typeof globalThis.fetch) {
  const api = createClient<paths>({ baseUrl, fetch });
  const listed = await api.GET('/pets', { params: { query: { tags: ['a', 'b'], limit: 1 } } });
  const added = await api.POST('/pets', { body: { name: 'Tom' } });
  const missing = await api.GET('/pets/{id}', { params: { path: { id: 9 } } });
  const removed = await api.DELETE('/pets/{id}', { params: { path: { id: 2 } } });
  // @ts-expect-error A pet needs a name.
  void (() => api.POST('/pets', { body: {} }));
  return [listed.data?.[0]?.name, added.data?.id, missing.error?.message, removed.response.status];
}
`;
