import { describe, expect, it, jest } from '@jest/globals';
import { Controller, Get, Global, Injectable, type INestApplication, type ModuleMetadata } from '@nestjs/common';
import { LazyModuleLoader, NestFactory } from '@nestjs/core';
import {
  getHttpClientToken,
  HttpClient,
  HttpClientFactory,
  HttpClientFactoryModule as Http,
  type HttpClientRootOptions,
  InjectHttpClient,
} from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { makeClient } from '../support/make-client.js';
import { onCleanup, rejection, serve, until } from '../support/index.js';
import { boot, type Echo, echo, mark, moduleOf } from './app.js';

// Only the shutdown can close a connection that may stay idle for this long.
const connections = { idleTimeout: '1h' };

describe('shutdown', () => {
  it('waits for a call in flight, and then leaves no connection', async () => {
    const server = await serve({ body: 'done', delay: 50 });
    const app = await boot([Http.register({ name: 'api', baseUrl: server.url, connections })]);
    let answer = '';
    void app
      .get<HttpClient>(getHttpClientToken('api'))
      .getText('')
      .then((text) => (answer = text));

    await app.close();

    expect(app.get(HttpClientFactory).stats().api).toMatchObject({ active: 0, connections: { open: 0 } });
    expect(await until(() => answer)).toBe('done');
  });

  it('cancels the calls of every kind of client after shutdownTimeout', async () => {
    const server = await serve(fault.hang());
    const app = await boot([Http.forRootAsync({ useFactory: () => ({ shutdownTimeout: '20ms' }) })]);
    const factory = app.get(HttpClientFactory);
    const clients = [factory.createClient(), factory.getOrCreate('kept', {}), factory.getOrCreate('evicted', {})];
    factory.evict('evicted');
    const calls = clients.map((client) => rejection(client.get(server.url)));
    await server.waitForRequest(3);

    await app.close();

    expect((await Promise.all(calls)).map(({ code }) => code)).toEqual(['Canceled', 'Canceled', 'Canceled']);
    await server.waitForConnectionsToClose();
  });

  it('gives calls 10 s by default', async () => {
    const app = await boot([Http.configure('*', { primaryHandler: { handle: () => new Promise(() => undefined) } })]);
    jest.useFakeTimers();
    let code: string | undefined;
    void rejection(app.get(HttpClientFactory).createClient().get('http://api.test')).then(
      (error) => (code = error.code),
    );

    const closed = app.close();
    await jest.advanceTimersByTimeAsync(9900);
    expect(code).toBeUndefined();
    await jest.advanceTimersByTimeAsync(200);
    await closed;

    expect(code).toBe('Canceled');
  });

  it.each(['first', 'last'])(
    'spares a call that the hook of a global module, imported %s, waits for',
    async (place) => {
      const server = await serve({ body: 'flushed', delay: 50 });
      @Injectable()
      class Outbox {
        sending: Promise<string> | undefined;
        onModuleDestroy = () => this.sending;
      }
      const outbox = moduleOf('Outbox', { providers: [Outbox] });
      Global()(outbox);
      const root = Http.forRoot({ shutdownTimeout: 1 });
      const app = await boot(place === 'first' ? [outbox, root] : [root, outbox]);
      const sending = app.get(HttpClientFactory).createClient().getText(server.url);
      app.get(Outbox).sending = sending;

      await app.close();

      expect(await sending).toBe('flushed');
    },
  );

  it('lets every shutdown hook call, and calls after the end keep no connection', async () => {
    const server = await serve();
    @Injectable()
    class Farewell {
      constructor(@InjectHttpClient('api') readonly http: HttpClient) {}
      onModuleDestroy = () => this.http.get('destroy');
      beforeApplicationShutdown = () => this.http.get('before');
      onApplicationShutdown = () => this.http.get('shutdown');
    }
    const imports = [Http.register({ name: 'api', baseUrl: server.url, connections })];
    const app = await NestFactory.createApplicationContext(moduleOf('App', { imports, providers: [Farewell] }));

    await app.close();
    await app.get(Farewell).http.get('after');
    await app.get(HttpClientFactory).getOrCreate('k', { extends: 'api' }).get('new');

    expect(server.requests.map(({ url }) => url)).toEqual(['/destroy', '/before', '/shutdown', '/after', '/new']);
    await server.waitForConnectionsToClose();
  });
});

describe('an app that serves HTTP', () => {
  @Controller()
  class Gateway {
    constructor(@InjectHttpClient('api') private readonly http: HttpClient) {}
    @Get()
    async twice() {
      return `${await this.http.getText('first')} ${await this.http.getText('second')}`;
    }
  }
  @Controller('tenant')
  class Tenants {
    constructor(private readonly factory: HttpClientFactory) {}
    @Get()
    call() {
      return this.factory.getOrCreate('k', { primaryHandler: echo }).getJson('http://api.test');
    }
  }

  async function listen(metadata: ModuleMetadata): Promise<{ app: INestApplication; caller: HttpClient }> {
    const app = await NestFactory.create(moduleOf('App', metadata));
    onCleanup(() => app.close());
    await app.listen(0, '127.0.0.1');
    return { app, caller: makeClient({ baseUrl: await app.getUrl(), handlerLifetime: 1 }) };
  }
  const gateway = (baseUrl: string, root?: HttpClientRootOptions) =>
    listen({
      imports: [Http.register({ name: 'api', baseUrl }), ...(root ? [Http.forRoot(root)] : [])],
      controllers: [Gateway],
    });

  it('lets an inbound request go on calling while the app closes', async () => {
    const server = await serve({ body: 'second' });
    let answer: (reply: object) => void;
    server.enqueue(() => new Promise((resolve) => (answer = resolve)));
    const { app, caller } = await gateway(server.url);
    const inbound = caller.getText('');
    await server.waitForRequest();

    const closed = app.close();
    await until(() => !app.getHttpServer().listening);
    answer!({ body: 'first' });

    expect(await inbound).toBe('first second');
    await closed;
  });

  it('is not held past shutdownTimeout by an inbound request whose call hangs', async () => {
    const server = await serve(fault.hang());
    const { app, caller } = await gateway(server.url, { shutdownTimeout: 20 });
    const inbound = rejection(caller.get(''));
    await server.waitForRequest();

    await app.close();

    expect((await inbound).problem).toMatchObject({ code: 'Canceled' });
  });

  it('is not held by a call that an inbound request starts while the app closes', async () => {
    const server = await serve(fault.hang());
    let answer: (reply: object) => void;
    server.enqueue(() => new Promise((resolve) => (answer = resolve)));
    const { app, caller } = await gateway(server.url, { shutdownTimeout: 300 });
    const inbound = rejection(caller.get('', { timeout: '3s' }));
    await server.waitForRequest();

    const closed = app.close();
    await until(() => !app.getHttpServer().listening);
    answer!({ body: 'first' });

    expect((await inbound).problem).toMatchObject({ code: 'Canceled' });
    expect(server.requestCount).toBe(2);
    await closed;
  });

  it('lets shutdown hooks call, however short shutdownTimeout is', async () => {
    const server = await serve({ delay: 50 });
    @Injectable()
    class Farewell {
      constructor(@InjectHttpClient('api') readonly http: HttpClient) {}
      beforeApplicationShutdown = () => this.http.get('before');
      onApplicationShutdown = () => this.http.get('shutdown');
    }
    const imports = [Http.register({ name: 'api', baseUrl: server.url }), Http.forRoot({ shutdownTimeout: 1 })];
    const app = await NestFactory.create(moduleOf('App', { imports, providers: [Farewell] }));
    await app.listen(0, '127.0.0.1');

    await app.close();

    expect(server.requests.map(({ url }) => url)).toEqual(['/before', '/shutdown']);
  });

  it.each<[HttpClientRootOptions | undefined, number]>([
    [undefined, 502],
    [{ problemDetails: false }, 500],
  ])('answers an upstream 401, given %p, with %i', async (root, status) => {
    const { caller } = await gateway((await serve({ status: 401 })).url, root);
    expect((await caller.send({ url: '' })).status).toBe(status);
  });

  it('propagates by default through a run-time client that the first request makes', async () => {
    const { caller } = await listen({
      imports: [Http.forRoot({ defaults: { propagate: true } })],
      controllers: [Tenants],
    });

    const { headers } = await caller.getJson<Echo>('tenant', { headers: { 'x-correlation-id': 'abc' } });
    expect(headers['x-correlation-id']).toBe('abc');
  });
});

describe('a lazy module', () => {
  const eager = () => [
    Http.forRoot({ defaults: { handlers: [mark('defaults')], primaryHandler: echo } }),
    Http.register({ name: 'api', baseUrl: 'http://api.test' }),
  ];

  it("adds clients to the app's factory, and uses those that are there", async () => {
    @Injectable()
    class Reports {
      constructor(
        readonly http: HttpClient,
        readonly factory: HttpClientFactory,
      ) {}
    }
    const app = await boot(eager());
    const imports = [
      Http.registerAsync({ type: Reports, useFactory: () => ({ baseUrl: 'http://reports.test' }) }),
      Http.configure(Reports, { handlers: [mark('lazy')] }),
      Http.register({ name: 'api' }),
    ];

    const loaded = await app.get(LazyModuleLoader).load(() => moduleOf('Lazy', { imports }));

    const { http, factory } = loaded.get(Reports, { strict: false });
    expect(factory).toBe(app.get(HttpClientFactory));
    expect(Object.keys(factory.stats())).toEqual(['api', 'Reports']);
    expect((await http.getJson<Echo>('')).headers['x-trail']).toBe('defaults lazy');
  });

  it.each([
    ['configure', Http.configure('api', { timeout: 1 }), /"api" is already in use.*comes too late/],
    ["configure('*')", Http.configureAsync('*', { useFactory: () => ({ timeout: 1 }) }), /comes too late/],
    ['a second definition', Http.register({ name: 'api', baseUrl: 'http://other.test' }), /defined twice/],
    ['a bad value', Http.register({ name: 'new', timeout: 'x' }), /must be a duration/],
  ])('fails to load with %s, and harms no client', async (_, mistake, message) => {
    const app = await boot(eager());
    const load = (...imports: any[]) => app.get(LazyModuleLoader).load(() => moduleOf('Lazy', { imports }));

    await expect(load(mistake)).rejects.toThrow(message);

    await load(Http.register({ name: 'fine' }));
    const client = app.get(HttpClientFactory).getOrCreate('k', { extends: 'api' });
    expect((await client.getJson<Echo>('')).url).toBe('http://api.test/');
  });
});
