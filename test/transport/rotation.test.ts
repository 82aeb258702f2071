import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, jest, test } from '@jest/globals';
import { HttpResponse } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { finish, tick } from '../resilience/helpers.js';
import { captureLogs, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

describe('a changed DNS answer', () => {
  test.each([
    ['with connections to spare', 256],
    ['with the connection limit saturated', 2],
  ])('is followed within one lifetime under constant traffic, %s', async (_name, max) => {
    const old = await serve((request) => (request.url === '/slow' ? fault.drip({ interval: 5 }) : { body: 'old' }));
    await serve({ body: 'new' }, { host: '127.0.0.2', port: old.port });
    let address = '127.0.0.1';
    const lifetime = 100;
    const client = makeClient({
      baseUrl: `http://service.test:${old.port}`,
      handlerLifetime: lifetime,
      connections: { max, lookup: (_host, _options, done) => done(null, [{ address, family: 4 }]) },
    });
    const slow = client.getText('slow');
    const results: { started: number; from: string }[] = [];
    let changedAt = Infinity;
    const isLate = ({ started }) => started > changedAt + lifetime;
    const caller = async () => {
      while (results.filter(isLate).length < 50)
        results.push({ started: performance.now(), from: await client.getText('') });
    };
    const traffic = Promise.all(Array.from({ length: 8 }, caller));
    await until(() => results.length > 20);
    [address, changedAt] = ['127.0.0.2', performance.now()];
    await traffic;
    expect(results[0].from).toBe('old');
    expect(new Set(results.filter(isLate).map(({ from }) => from))).toEqual(new Set(['new']));
    expect(await slow).toHaveLength(100);
    await old.waitForConnectionsToClose();
  });
});

test('a stream outlives its handler, and its connection then closes', async () => {
  const server = await serve(fault.drip({ interval: 2 }), { keepAliveTimeout: 60_000 });
  const response = await makeClient({ handlerLifetime: 20 }).stream(server.url);
  expect(await response.text()).toHaveLength(100);
  await server.waitForConnectionsToClose();
});

test('an idle client closes its connections when the lifetime ends, and reports the next rotation', async () => {
  const server = await serve({}, { keepAliveTimeout: 60_000 });
  const events: any[] = [];
  const client = makeClient({
    name: 'shop',
    baseUrl: server.url,
    handlerLifetime: 50,
    onEvent: (event) => events.push(event),
  });
  await client.get('');
  await server.waitForConnectionsToClose();
  await client.get('');
  expect(events.filter(({ type }) => type === 'rotation')).toEqual([
    { type: 'rotation', client: 'shop', rotations: 1 },
  ]);
  expect(client.stats().rotations).toBe(1);
});

describe('primaryHandler', () => {
  const answering = (body: string) => async () => new HttpResponse({ body });

  test('is called with the name at each rotation, and a retired handler closes after its last request', async () => {
    const history: string[] = [];
    let finishFirst!: () => void;
    let made = 0;
    const client = makeClient({
      name: 'shop',
      baseUrl: 'http://service.test',
      handlerLifetime: 20,
      primaryHandler: (name) => {
        const id = `${name} ${++made}`;
        return {
          async handle() {
            if (id === 'shop 1') await new Promise<void>((resolve) => (finishFirst = resolve));
            return new HttpResponse({ body: id });
          },
          close: () => history.push(id),
        };
      },
    });
    const first = client.getText('');
    await sleep(30);
    expect([await client.getText(''), history]).toEqual(['shop 2', []]);
    finishFirst();
    expect([await first, history]).toEqual(['shop 1', ['shop 1']]);
    await client.close();
    expect(history).toEqual(['shop 1', 'shop 2']);
  });

  test('an instance stays, and is not closed', async () => {
    let closed = false;
    const client = makeClient({
      handlerLifetime: 1,
      primaryHandler: { handle: answering('same'), close: () => (closed = true) },
    });
    await client.get('http://service.test');
    await sleep(5);
    expect(await client.getText('http://service.test')).toBe('same');
    await client.close();
    expect(closed).toBe(false);
  });

  test.each([
    ['throws', () => JSON.parse('s3cret')],
    ['rejects', () => Promise.reject(new Error('s3cret'))],
    ['hangs', () => new Promise(() => undefined)],
    ['gives no handler', () => 42],
  ])('that %s at a rotation leaves the last good one in use, with a log line', async (_name, misbehave) => {
    const logs = captureLogs();
    let calls = 0;
    const client = makeClient({
      handlerLifetime: 20,
      timeout: 800,
      primaryHandler: () => (calls++ === 0 ? answering('good') : misbehave()),
    });
    await client.get('http://service.test');
    await sleep(30);
    expect(await client.getText('http://service.test')).toBe('good');
    expect(logs).toMatchObject([
      { level: 'warn', context: 'HttpClient:default', message: expect.stringContaining('last good result') },
    ]);
    expect(JSON.stringify(logs)).not.toContain('s3cret');
  });

  test('that answers after the requests have gone on still takes over', async () => {
    jest.useFakeTimers();
    let deliver!: (handler: unknown) => void;
    let calls = 0;
    const client = makeClient({
      handlerLifetime: 600,
      timeout: 400,
      primaryHandler: () => (calls++ === 0 ? answering('first') : new Promise<any>((resolve) => (deliver = resolve))),
    });
    await finish(client.get('http://service.test'));
    await tick(600);
    expect(await finish(client.getText('http://service.test'))).toBe('first');
    deliver(answering('late'));
    await tick();
    expect(await finish(client.getText('http://service.test'))).toBe('late');
  });

  test('that fails the first time fails that call, and is tried again', async () => {
    const cause = new Error('not yet');
    let calls = 0;
    const client = makeClient({
      primaryHandler: async () => (calls++ === 0 ? Promise.reject(cause) : answering('ready')),
    });
    expect(await rejection(client.get('http://service.test'))).toMatchObject({
      code: 'Unknown',
      requestSent: false,
      cause,
    });
    expect(await client.getText('http://service.test')).toBe('ready');
  });
});
