import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { endpoint, HttpApi, HttpContentException, HttpRequestException } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import * as v from 'valibot';
import { z } from 'zod';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

async function connect(endpoints: any, reply?: Reply, options = {}) {
  const server = await serve(reply);
  const api: any = new (HttpApi(endpoints))(makeClient({ name: 'hub', baseUrl: `${server.url}/v2`, ...options }));
  return { api, server };
}

describe.each([
  {
    library: 'zod',
    query: z.object({ page: z.number().default(1), tag: z.array(z.string()).optional() }),
    body: z.object({ title: z.string(), pin: z.enum(['0000']).optional(), open: z.boolean().default(true) }),
    response: z.object({ id: z.string().transform(Number) }),
    slow: z.string().refine(async (text) => text === 'ok'),
    whole: z.object({ q: z.string() }).optional(),
  },
  {
    library: 'valibot',
    query: v.object({ page: v.optional(v.number(), 1), tag: v.optional(v.array(v.string())) }),
    body: v.object({ title: v.string(), pin: v.optional(v.picklist(['0000'])), open: v.optional(v.boolean(), true) }),
    response: v.object({ id: v.pipe(v.string(), v.transform(Number)) }),
    slow: v.pipeAsync(
      v.string(),
      v.checkAsync(async (text) => text === 'ok'),
    ),
    whole: v.optional(v.object({ q: v.string() })),
  },
])('an endpoint with $library schemas', ({ query, body, response, slow, whole }) => {
  const endpoints = {
    create: endpoint.post('repos/{owner}/issues', { query, body, response }),
    slow: endpoint.post('slow', { body: slow }),
    whole: endpoint.get('whole', { query: whole }),
  };
  const params = { owner: 'a/b' };

  it('sends and gives what the schemas make of the values', async () => {
    const { api, server } = await connect(endpoints, { body: { id: '7', extra: true } });
    const issue = await api.create({ params, query: { tag: ['x', 'y'] }, body: { title: 'Hi', stray: 1 } });
    expect(issue).toEqual({ id: 7 });
    expect(server.requests[0]).toMatchObject({ method: 'POST', url: '/v2/repos/a%2Fb/issues?page=1&tag=x&tag=y' });
    expect(JSON.parse(server.requests[0]!.body.toString())).toEqual({ title: 'Hi', open: true });
  });

  it('applies defaults to a query that is left out, unless the whole of it is optional', async () => {
    const { api, server } = await connect(endpoints, { body: { id: '7' } });
    await api.create({ params, body: { title: 'Hi' } });
    await api.whole();
    expect(server.requests.map(({ url }) => url)).toEqual(['/v2/repos/a%2Fb/issues?page=1', '/v2/whole']);
  });

  it.each([
    [{ body: { title: 'Hi', pin: 'hunter2' } }, 'the body fails the schema at pin'],
    [{}, 'the body fails the schema at (root)'],
    [{ body: { title: 'Hi' }, query: { page: 'hunter2' } }, 'the query fails the schema at page'],
  ])('refuses %j, sends nothing and prints no value', async (input, reason) => {
    const { api, server } = await connect(endpoints);
    const error = await rejection(api.create({ params, ...input }));
    expect(error).toBeInstanceOf(HttpRequestException);
    expect(error).toMatchObject({ code: 'InvalidRequest', client: 'hub', method: 'POST', requestSent: false });
    expect(error.message).toContain(`create(): ${reason}`);
    expect(error.cause.issues).toHaveLength(1);
    expect(inspect(error, { showHidden: true, depth: 9 }) + JSON.stringify(error)).not.toContain('hunter2');
    expect(server.requestCount).toBe(0);
  });

  it('throws InvalidContent for a response that fails', async () => {
    const { api } = await connect(endpoints, { body: { id: 7 } });
    const error = await rejection(api.create({ params, body: { title: 'Hi' } }));
    expect(error).toBeInstanceOf(HttpContentException);
    expect(error.issues).toHaveLength(1);
  });

  it('waits for an asynchronous schema', async () => {
    const { api, server } = await connect(endpoints);
    await api.slow({ body: 'ok' });
    expect((await rejection(api.slow({ body: 'no' }))).code).toBe('InvalidRequest');
    expect(server.requests.map(({ body }) => body.toString())).toEqual(['"ok"']);
  });
});

describe('an endpoint', () => {
  it.each(['get', 'head', 'post', 'put', 'patch', 'delete'] as const)('%s sends that method', async (verb) => {
    const { api, server } = await connect({ call: endpoint[verb]('files/{+path}') }, { body: 'not JSON' });
    expect(await api.call({ params: { path: 'a/b c' } })).toBeUndefined();
    expect(server.requests[0]).toMatchObject({ method: verb.toUpperCase(), url: '/v2/files/a/b%20c' });
  });

  it('checks nothing against a plain type, and can send a body with DELETE', async () => {
    const plain = endpoint.type<{ id: number }>();
    const { api } = await connect({ remove: endpoint.delete('a', { body: plain, response: plain }) }, ({ body }) => ({
      body,
    }));
    expect(await api.remove({ body: { other: 'x' } })).toEqual({ other: 'x' });
  });

  it('reads the answer as text, bytes, a response or a stream', async () => {
    const kinds = ['text', 'bytes', 'response'] as const;
    const endpoints = Object.fromEntries(kinds.map((response) => [response, endpoint.get('a', { response })]));
    const { api, server } = await connect(
      { ...endpoints, stream: endpoint.get('a', { response: 'stream' }) },
      { status: 201, body: 'hé' },
    );
    expect(await api.text()).toBe('hé');
    expect(await api.bytes()).toEqual(Buffer.from('hé'));
    expect((await api.response()).status).toBe(201);
    server.enqueue(fault.truncate({ ending: 'hang' }));
    const unfinished = await api.stream();
    expect(unfinished.status).toBe(200);
    unfinished.discard();
  });

  it('gives null for a 404 only if it says so', async () => {
    const response = z.object({ id: z.number() });
    const { api, server } = await connect(
      { find: endpoint.post('a', { response, nullOnNotFound: true }), get: endpoint.get('a', { response }) },
      { status: 404 },
    );
    expect(await api.find()).toBeNull();
    expect((await rejection(api.get())).status).toBe(404);
    server.enqueue({ status: 410 });
    expect((await rejection(api.find())).status).toBe(410);
  });

  it("lays the call's options over its own, and those over the client's", async () => {
    const { api, server } = await connect(
      { call: endpoint.post('a', { headers: { b: 'endpoint', c: 'endpoint' }, idempotencyKey: true }) },
      {},
      { headers: { a: 'client', b: 'client' } },
    );
    await api.call({ headers: { c: 'call' }, query: { free: 1 } });
    await api.call();
    const [first, second] = server.requests;
    expect(first).toMatchObject({ url: '/v2/a?free=1', headers: { a: 'client', b: 'endpoint', c: 'call' } });
    expect(second!.headers.c).toBe('endpoint');
    expect(first!.headers['idempotency-key']).not.toBe(second!.headers['idempotency-key']);
  });

  it.each([
    [undefined, 'no value for {id}'],
    [{ params: { id: '..' } }, 'path segment'],
    ['7', 'the argument must be an object'],
    [null, 'the argument must be an object'],
    [{ id: 7 }, '"id" is not an option'],
    [{ params: { id: 7 }, body: {} }, 'declares no "body"'],
  ])('rejects the argument %j', async (input, reason) => {
    const { api, server } = await connect({ call: endpoint.post('items/{id}') });
    const error = await rejection(api.call(input));
    expect(error.code).toBe('InvalidRequest');
    expect(error.message).toContain(reason);
    expect(server.requestCount).toBe(0);
  });

  it('closes a streamed body that it refuses', async () => {
    const { api } = await connect({ call: endpoint.post('a', { body: z.string() }) });
    const body = Readable.from(['a']);
    await rejection(api.call({ body }));
    expect(body.destroyed).toBe(true);
  });
});
