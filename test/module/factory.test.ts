import { describe, expect, it, jest } from '@jest/globals';
import {
  createHttpClient,
  HttpClientConfigurationError,
  HttpClientFactoryModule as Http,
  type HttpNext,
  type HttpRequest,
} from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { captureLogs, rejection, serve } from '../support/index.js';
import { bootFactory, type Echo, echo, mark } from './app.js';

const offline = Http.configure('*', { primaryHandler: echo });
const baseUrl = 'http://api.test';

describe('createClient', () => {
  it('throws for an unknown name, listing the known ones', async () => {
    const factory = await bootFactory(Http.register([{ name: 'GitHub' }, { name: 'billing' }]));

    expect(() => factory.createClient('gitub')).toThrow(HttpClientConfigurationError);
    expect(() => factory.createClient('gitub')).toThrow('"GitHub"? Known clients: GitHub, billing, default.');
  });
});

describe('stats', () => {
  it('gives plain JSON for each client by its name', async () => {
    const server = await serve();
    const factory = await bootFactory(Http.register([{ name: 'GitHub', baseUrl: server.url }, { name: '__proto__' }]));
    await factory.createClient('github').get('');
    for (const key of ['a', 'b']) factory.getOrCreate(key, { name: 'tenant' });

    const stats = factory.stats();
    expect(Object.keys(stats)).toEqual(['GitHub', '__proto__', 'tenant', 'tenant#2']);
    expect(stats.GitHub).toMatchObject({ name: 'GitHub', active: 0, connections: { open: 1 } });
    expect(JSON.parse(JSON.stringify(stats.GitHub))).toEqual(stats.GitHub);
  });
});

describe('getOrCreate', () => {
  it('reads the options on first use only, and compares keys exactly', async () => {
    const factory = await bootFactory(offline, Http.register({ name: 'api' }));
    const options = jest.fn(() => ({ baseUrl }));

    const client = factory.getOrCreate('api', options);
    expect(factory.getOrCreate('api', options)).toBe(client);
    expect(options).toHaveBeenCalledTimes(1);
    expect(factory.getOrCreate('API', {})).not.toBe(client);
    expect(factory.createClient('api')).not.toBe(client);
  });

  it("lays its options over the client that it extends, and under configure('*')", async () => {
    const factory = await bootFactory(
      Http.forRoot({
        defaults: { handlers: [mark('defaults')] },
        configuration: { HttpClients: { api: { baseUrl, query: { a: 'file', b: 'file' } } } },
      }),
      Http.register({ name: 'api', handlers: [mark('register')] }),
      Http.configure('api', { handlers: [mark('configure')] }),
      Http.configure('*', { handlers: [mark('all')], primaryHandler: echo }),
    );

    const client = factory.getOrCreate('t', { extends: 'API', query: { b: 'own' }, handlers: [mark('own')] });
    expect(await client.getJson<Echo>('')).toMatchObject({
      url: `${baseUrl}/?a=file&b=own`,
      client: expect.stringMatching(/^api#[\da-f]{16}$/),
      headers: { 'x-trail': 'defaults register configure own all' },
    });
  });

  it('shows the key nowhere, yet names the client alike in every app', async () => {
    const logs = captureLogs();
    const server = await serve({ status: 500 });
    const [factory, other] = [await bootFactory(Http), await bootFactory(Http)];
    const key = 'alice@example.com';

    const error = await rejection(factory.getOrCreate(key, {}).get(server.url));

    expect(JSON.stringify([error, error.message, logs, factory.stats()])).not.toContain('alice');
    expect(other.getOrCreate(key, {}).name).toBe(error.client);
  });

  it.each<[string, unknown, unknown, RegExp]>([
    ['no key', undefined, {}, /"key" is missing/],
    ['no options', 'k', undefined, /the options must be an object/],
    ['a promise', 'k', () => Promise.resolve({}), /not a promise/],
    ['a misspelt option', 'k', { extend: 'api' }, /Did you mean "extends"/],
    ['a bad value', 'k', { timeout: 'x' }, /must be a duration/],
    ['an unknown base', 'k', { extends: 'apl' }, /"apl" is not registered/],
    ['a registered name', 'k', { name: 'API' }, /belongs to a registered client/],
  ])('throws for %s, and keeps nothing', async (_, key, options, message) => {
    const factory = await bootFactory(Http.register({ name: 'api' }));

    expect(() => factory.getOrCreate(key as never, options as never)).toThrow(message);
    expect(Object.keys(factory.stats())).toEqual(['api']);
  });

  it('keeps the 1,000 most recently used', async () => {
    const factory = await bootFactory(Http);
    const clients = Array.from({ length: 1000 }, (_, index) => factory.getOrCreate(`k${index}`, {}));
    expect(factory.getOrCreate('k0', {})).toBe(clients[0]);

    factory.getOrCreate('one more', {});

    expect(Object.keys(factory.stats())).toHaveLength(1000);
    expect(['k0', 'k1', 'k2'].map((key) => factory.evict(key))).toEqual([true, false, true]);
  });
});

describe('evict', () => {
  it('lets calls finish and a held reference work, and closes the connections', async () => {
    let answer: (reply: object) => void;
    const server = await serve({ body: 'later' });
    server.enqueue(() => new Promise((resolve) => (answer = resolve)));
    const factory = await bootFactory(Http);
    const options = { baseUrl: server.url, connections: { idleTimeout: '1h' } };
    const held = factory.getOrCreate('k', options);
    const inFlight = held.getText('');
    await server.waitForRequest();

    factory.evict('k');
    answer!({ body: 'in flight' });

    expect([await inFlight, await held.getText('')]).toEqual(['in flight', 'later']);
    await server.waitForConnectionsToClose();
    expect(factory.getOrCreate('k', options)).not.toBe(held);
  });
});

describe('createHttpClient', () => {
  it('has a name and stats, and makes handler classes that need nothing', async () => {
    class Marker {
      handle = mark('class');
    }
    const client = createHttpClient({ name: 'script', baseUrl, handlers: [Marker], primaryHandler: echo });

    expect(await client.getJson('')).toMatchObject({ client: 'script', headers: { 'x-trail': 'class' } });
    expect([client.stats().name, createHttpClient().name]).toEqual(['script', 'default']);
    await client.close();
  });

  it('cancels what is left after shutdownTimeout when it is closed', async () => {
    const server = await serve(fault.hang());
    const client = createHttpClient({ shutdownTimeout: '20ms' });
    const call = rejection(client.get(server.url));
    await server.waitForRequest();

    await client.close();

    expect((await call).code).toBe('Canceled');
    await server.waitForConnectionsToClose();
  });

  class Needy {
    constructor(readonly dependency: unknown) {}
    handle(request: HttpRequest, next: HttpNext) {
      return next(request);
    }
  }

  it.each<[unknown, RegExp]>([
    [{ handlers: [Needy] }, /Needy, which has dependencies.*Give an instance/],
    [{ shutdownTimout: 1 }, /Did you mean "shutdownTimeout"/],
    [{ name: '' }, /"name" must be a string/],
    [{ baseUrl: undefined }, /"baseUrl" is undefined/],
    [baseUrl, /must be an object/],
  ])('refuses %p', (options, message) => {
    expect(() => createHttpClient(options as never)).toThrow(message);
  });
});
