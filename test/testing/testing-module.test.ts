import { Injectable, Module, type ModuleMetadata, type OnModuleInit } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { describe, expect, it } from '@jest/globals';
import {
  HttpClient,
  HttpClientFactory,
  HttpClientFactoryModule,
  type HttpNext,
  type HttpRequest,
} from 'nestjs-http-client-factory';
import { HttpClientTestingModule, MockHttp } from 'nestjs-http-client-factory/testing';
import { onCleanup, rejection, serve } from '../support/index.js';

@Injectable()
class StampHandler {
  handle(request: HttpRequest, next: HttpNext) {
    return next(request.with({ headers: { 'x-stamp': request.client } }));
  }
}

@Injectable()
class CatalogClient {
  constructor(readonly http: HttpClient) {}
}

function appModule(baseUrl: string, options = {}) {
  @Module({
    imports: [
      HttpClientFactoryModule.forRoot({ defaults: { handlers: [StampHandler] } }),
      HttpClientFactoryModule.register([
        { type: CatalogClient, baseUrl, ...options },
        { name: 'apart', baseUrl, inheritDefaults: false },
      ]),
      HttpClientFactoryModule.registerAsync({ name: 'late', useFactory: async () => ({ baseUrl }) }),
    ],
  })
  class AppModule {}
  return AppModule;
}

async function start(metadata: ModuleMetadata) {
  const app = await Test.createTestingModule(metadata).compile();
  onCleanup(() => app.close());
  return app.init();
}

describe.each([
  ['as a class', () => HttpClientTestingModule],
  ['through register()', () => HttpClientTestingModule.register()],
])('HttpClientTestingModule, imported %s', (_, testing) => {
  it('answers for every client of an unchanged app, whose handlers still run', async () => {
    const server = await serve();
    const app = await start({ imports: [testing(), appModule(server.url)] });
    const mock = app.get(MockHttp);
    const factory = app.get(HttpClientFactory);
    mock.get('a', { client: CatalogClient }).reply({ body: 'typed' });
    mock.get('a').reply(({ client }) => ({ body: client }));
    const clients = [
      app.get(CatalogClient).http,
      factory.createClient('apart'),
      factory.createClient('late'),
      factory.getOrCreate('tenant', { baseUrl: server.url }),
    ];
    const answers = [];
    for (const client of clients) answers.push(await client.getText('a'));
    expect(answers).toEqual(['typed', 'apart', 'late', clients[3]!.name]);
    expect(mock.calls.map(({ headers }) => headers['x-stamp'])).toEqual([
      'CatalogClient',
      undefined,
      'late',
      clients[3]!.name,
    ]);
    expect(server.connections.total).toBe(0);
  });

  it('gives each app a mock of its own', async () => {
    const AppModule = appModule('http://catalog.test');
    const one = await start({ imports: [AppModule, testing()] });
    const other = await start({ imports: [AppModule, testing()] });
    one.get(MockHttp).get('a');
    await one.get(CatalogClient).http.get('a');
    expect((await rejection(other.get(CatalogClient).http.get('a'))).message).toContain('no routes at all');
  });
});

describe('HttpClientTestingModule', () => {
  const resilience = { retry: { delay: '1h', maxDelay: '9h' } };

  it('can skip the waits between retries', async () => {
    const AppModule = appModule('http://catalog.test', { resilience, timeout: '24h' });
    const app = await start({ imports: [AppModule, HttpClientTestingModule.register({ skipBackoff: true })] });
    const mock = app.get(MockHttp);
    mock
      .get('a')
      .reply({ status: 503, headers: { 'retry-after': '3600' } }, { error: 'TransportError' }, { body: 'ok' });
    expect(await app.get(CatalogClient).http.getText('a')).toBe('ok');
    expect(mock.calls.map(({ attempt }) => attempt)).toEqual([1, 2, 3]);
  });

  it('keeps those waits by default', async () => {
    const AppModule = appModule('http://catalog.test', { resilience, timeout: '24h' });
    const app = await start({ imports: [AppModule, HttpClientTestingModule.register()] });
    app
      .get(MockHttp)
      .get('a')
      .reply({ status: 503, headers: { 'retry-after': '3600' } }, {});
    const error = await rejection(app.get(CatalogClient).http.get('a', { signal: AbortSignal.timeout(100) }));
    expect(error.code).toBe('Canceled');
  });

  it('takes a mock that has routes for calls at start-up', async () => {
    @Injectable()
    class Warmer implements OnModuleInit {
      loaded: unknown;
      constructor(private readonly factory: HttpClientFactory) {}
      async onModuleInit() {
        this.loaded = await this.factory.createClient('late').getJson('warm');
      }
    }
    const mock = new MockHttp();
    mock.get('warm').reply({ body: [1] });
    const app = await start({
      imports: [appModule('http://catalog.test'), HttpClientFactoryModule, HttpClientTestingModule.register({ mock })],
      providers: [Warmer],
    });
    expect(app.get(Warmer).loaded).toEqual([1]);
    expect(app.get(MockHttp)).toBe(mock);
  });

  it('answers token requests too', async () => {
    const server = await serve();
    const auth = { oauth2: { tokenUrl: `${server.url}/token`, clientId: 'id', clientSecret: 'secret' } };
    const app = await start({ imports: [appModule(server.url, { auth }), HttpClientTestingModule] });
    const mock = app.get(MockHttp);
    mock.post('token').reply({ body: { access_token: 't', token_type: 'Bearer', expires_in: 3600 } });
    mock.get('a', { headers: { authorization: 'Bearer t' } });
    await app.get(CatalogClient).http.get('a');
    mock.verify();
    expect(server.connections.total).toBe(0);
  });

  it.each<[string, (url: string) => object]>([
    ['proxy', (url) => ({ proxy: url })],
    ['tls', () => ({ tls: () => Promise.reject(new Error('no certificate in tests')) })],
    ['blockPrivateAddresses', () => ({ blockPrivateAddresses: true })],
    ['connections', () => ({ connections: { http2: true } })],
    ['primaryHandler', () => ({ primaryHandler: new MockHttp() })],
  ])('takes over a client that has its own %s', async (_, options) => {
    const server = await serve();
    const app = await start({ imports: [appModule(server.url, options(server.url)), HttpClientTestingModule] });
    app.get(MockHttp).get('a').reply({ body: 'mocked' });
    expect(await app.get(CatalogClient).http.getText('a')).toBe('mocked');
    expect(server.connections.total).toBe(0);
  });

  it.each<[any, string]>([
    [{ skipBackof: true }, 'has no "skipBackof"'],
    [{ skipBackoff: 'yes' }, 'true or false'],
    [new MockHttp(), '{ mock, skipBackoff }'],
  ])('refuses the options of case %#', (options, message) => {
    expect(() => HttpClientTestingModule.register(options)).toThrow(message);
  });
});
