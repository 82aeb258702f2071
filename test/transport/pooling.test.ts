import { getEventListeners } from 'node:events';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { HttpCanceledException, HttpRejectedException } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { rejection, serve, tempDir, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

describe('reuse', () => {
  test('10,000 calls from 50 callers use 50 connections at most', async () => {
    const server = await serve({ body: { ok: true } });
    const client = makeClient({ baseUrl: server.url });
    const caller = async () => {
      for (let i = 0; i < 200; i++) await client.getJson('');
    };
    await Promise.all(Array.from({ length: 50 }, caller));
    expect(server.requestCount).toBe(10_000);
    expect(server.connections.total).toBeLessThanOrEqual(50);
  }, 120_000);

  test('calls of every method, one after another, share one connection', async () => {
    const server = await serve({ body: 'text' });
    const client = makeClient({ baseUrl: server.url });
    for (const method of ['GET', 'HEAD', 'POST', 'DELETE', 'PUT', 'GET']) {
      await client.send({ method, url: '', body: /^(GET|HEAD)/.test(method) ? undefined : 'body' });
    }
    expect(server.connections.total).toBe(1);
    expect(client.stats()).toEqual({
      name: 'default',
      active: 0,
      queued: 0,
      streams: 0,
      connections: { open: 1, idle: 1 },
      rotations: 0,
    });
  });

  test('an idle connection closes after idleTimeout, whatever the server offers', async () => {
    const server = await serve({}, { keepAliveTimeout: 60_000 });
    const client = makeClient({ connections: { idleTimeout: 30 } });
    await client.get(server.url);
    await server.waitForConnectionsToClose();
    await until(() => client.stats().connections.open === 0);
    expect(client.stats().connections.idle).toBe(0);
  });

  test('a Unix socket stands in for the host', async () => {
    const socketPath = join(await tempDir(), 'api.sock');
    const server = await serve({ body: 'local' }, { socketPath });
    const client = makeClient({ baseUrl: 'http://docker/v1', connections: { socketPath } });
    expect(await client.getText('info')).toBe('local');
    expect(server.requests[0]).toMatchObject({ url: '/v1/info', headers: { host: 'docker' } });
  });
});

describe('the queue', () => {
  async function saturated(connections = {}) {
    const server = await serve();
    const events: any[] = [];
    const client = makeClient({
      baseUrl: server.url,
      connections: { max: 1, ...connections },
      onEvent: (event) => events.push(event),
    });
    let open!: () => void;
    const gate = new Promise<void>((resolve) => (open = resolve));
    server.enqueue(async () => (await gate, {}));
    const first = client.get('first');
    await server.waitForRequest(1);
    return { server, client, events, finish: () => (open(), first) };
  }

  test('serves callers in order, on the one connection', async () => {
    const { server, client, finish } = await saturated();
    const calls = ['a', 'b', 'c'].map((path) => client.get(path));
    expect(client.stats()).toMatchObject({ active: 1, queued: 3 });
    await Promise.all([finish(), ...calls]);
    expect(server.requests.map((request) => request.url)).toEqual(['/first', '/a', '/b', '/c']);
    expect(server.connections.total).toBe(1);
  });

  test('refuses a call past maxQueued, and reports it', async () => {
    const { server, client, events, finish } = await saturated({ maxQueued: 1 });
    const waiting = client.get('waits');
    const error = await rejection(client.get('refused'));
    expect(error).toBeInstanceOf(HttpRejectedException);
    expect(error).toMatchObject({ code: 'QueueFull', requestSent: false, attempts: 0 });
    expect(events).toContainEqual({ type: 'rejection', client: 'default', origin: server.url, code: 'QueueFull' });
    await Promise.all([finish(), waiting]);
  });

  test.each([
    ['half of its time', {}, { timeout: 400 }, { code: 'QueueFull' }],
    ['queueTimeout', { queueTimeout: 20 }, {}, { code: 'QueueFull' }],
    ['its deadline', { queueTimeout: Infinity }, { timeout: 20 }, { code: 'Timeout', phase: 'total' }],
  ])('a call that waits past %s ends, and is never sent', async (_name, connections, options, expected) => {
    const { server, client, finish } = await saturated(connections);
    expect(await rejection(client.post('late', 'x', options))).toMatchObject({ ...expected, requestSent: false });
    await finish();
    await client.get('last');
    expect(server.requests.map((request) => request.url)).toEqual(['/first', '/last']);
  });

  test('a call that is cancelled there ends at once, and is never sent', async () => {
    const { server, client, finish } = await saturated();
    const controller = new AbortController();
    const call = rejection(client.post('late', 'x', { signal: controller.signal }));
    controller.abort('no longer needed');
    expect(await call).toBeInstanceOf(HttpCanceledException);
    expect(await call).toMatchObject({ requestSent: false, cause: 'no longer needed' });
    await finish();
    expect([server.requestCount, client.stats().queued]).toEqual([1, 0]);
  });

  test('is one for each origin', async () => {
    const { client, finish } = await saturated();
    const other = await serve({ body: 'free' });
    expect(await makeClient().getText(other.url)).toBe('free');
    const both = makeClient({ connections: { max: 1 } });
    const stuck = await serve(fault.hang());
    const controller = new AbortController();
    const hanging = rejection(both.get(stuck.url, { signal: controller.signal }));
    expect(await both.getText(other.url)).toBe('free');
    controller.abort();
    await Promise.all([hanging, finish()]);
    expect(client.stats().active).toBe(0);
  });

  test('a stream gives its slot back at the headers, and counts toward maxStreams until it ends', async () => {
    const server = await serve(fault.truncate({ ending: 'hang' }));
    const client = makeClient({ baseUrl: server.url, connections: { max: 1, maxStreams: 2 } });
    const [first, second] = [await client.stream(''), await client.stream('')];
    expect(client.stats()).toMatchObject({ active: 0, streams: 2 });
    expect(await rejection(client.stream(''))).toMatchObject({ code: 'QueueFull', requestSent: false });
    first.discard();
    await until(() => client.stats().streams === 1);
    (await client.stream('')).discard();
    second.discard();
  });

  test('a handler that never settles does not keep its slot', async () => {
    const server = await serve();
    const client = makeClient({
      baseUrl: server.url,
      connections: { max: 1 },
      attemptHandlers: [(request, next) => (request.context.hang ? new Promise(() => undefined) : next(request))],
    });
    expect(await rejection(client.get('', { timeout: 20, context: { hang: true } }))).toMatchObject({
      code: 'Timeout',
    });
    expect((await client.get('')).status).toBe(200);
  });
});

describe('deadline and signal', () => {
  test.each(['timeout', 'signal'])(
    'a call that ends by its %s while connecting never reaches the server',
    async (how) => {
      const server = await serve();
      let answer!: () => void;
      const lookup = (_host, _options, done) => void (answer = () => done(null, '127.0.0.1', 4));
      const controller = new AbortController();
      const client = makeClient({ connections: { lookup } });
      const call = rejection(
        client.post(
          `http://service.test:${server.port}`,
          'x',
          how === 'timeout' ? { timeout: 20 } : { signal: controller.signal },
        ),
      );
      await until(() => answer);
      controller.abort();
      expect(await call).toMatchObject({ code: how === 'timeout' ? 'Timeout' : 'Canceled', requestSent: false });
      answer();
      await client.get(server.url);
      expect([server.requestCount, server.connections.total]).toEqual([1, 1]);
    },
  );

  test('a call whose signal has already fired is not sent', async () => {
    const server = await serve();
    const error = await rejection(makeClient().get(server.url, { signal: AbortSignal.abort() }));
    expect(error).toMatchObject({ code: 'Canceled', attempts: 0, requestSent: false });
    expect(server.connections.total).toBe(0);
  });

  test('a body that drips past the deadline is a timeout, and its connection closes', async () => {
    const server = await serve(fault.drip({ interval: 50 }));
    const error = await rejection(makeClient({ timeout: '700ms' }).get(server.url));
    expect(error).toMatchObject({ code: 'Timeout', phase: 'total', requestSent: true, status: 200 });
    await server.waitForConnectionsToClose();
  });

  test('many calls on one signal put one listener on it, and leave none', async () => {
    const server = await serve();
    const client = makeClient({ baseUrl: server.url });
    const { signal } = new AbortController();
    const calls = Array.from({ length: 40 }, () => client.get('', { signal }));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    await Promise.all(calls);
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });
});

describe('close()', () => {
  test('lets a call in flight finish', async () => {
    const server = await serve({ body: 'done', delay: 50 });
    const client = makeClient({ baseUrl: server.url });
    const call = client.getText('');
    await client.close();
    expect(client.stats().connections.open).toBe(0);
    expect(await call).toBe('done');
  });

  test('cancels calls and streams that outlast shutdownTimeout', async () => {
    const server = await serve((request) =>
      request.url === '/stream' ? fault.truncate({ ending: 'hang' }) : fault.hang(),
    );
    const client = makeClient({ baseUrl: server.url, shutdownTimeout: 30 });
    const stream = rejection((await client.stream('stream')).bytes());
    const call = rejection(client.get('call'));
    await client.close();
    expect([(await call).code, (await stream).code]).toEqual(['Canceled', 'Canceled']);
  });

  test('a later call works, and closes its connection', async () => {
    const server = await serve({ body: 'late' }, { keepAliveTimeout: 60_000 });
    const client = makeClient({ baseUrl: server.url });
    await client.close();
    expect(await client.getText('')).toBe('late');
    await server.waitForConnectionsToClose();
  });
});
