import { describe, expect, test } from '@jest/globals';
import type { ModuleMetadata } from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { Test } from '@nestjs/testing';
import {
  getHttpClientToken,
  type HttpClient,
  HttpClientFactory,
  HttpClientFactoryModule,
  type HttpClientOptions,
  type HttpRequest,
  HttpResponse,
  loadHttpConfiguration,
} from 'nestjs-http-client-factory';
import { onCleanup, rejection, serve } from '../support/index.js';
import { load, settingsFile } from './settings.js';

const echo = { handle: async (request: HttpRequest) => new HttpResponse({ body: request.url }) };

async function start(imports: ModuleMetadata['imports']) {
  const app = await (await Test.createTestingModule({ imports }).compile()).init();
  onCleanup(() => app.close());
  return app;
}

/** The client `my-api`, which answers with the URL that it sends to. */
async function clientWith(configuration: any, options: HttpClientOptions = {}): Promise<HttpClient> {
  const app = await start([
    HttpClientFactoryModule.forRoot({ configuration, defaults: { primaryHandler: echo } }),
    HttpClientFactoryModule.register({ name: 'my-api', ...options }),
  ]);
  return app.get(getHttpClientToken('my-api'));
}

test("a .NET team's file and variables define a client, through @nestjs/config", async () => {
  const server = await serve({ body: 'ok' });
  server.enqueue({ status: 503 });
  const file = settingsFile(`\ufeff{
    "AllowedHosts": "*",
    "HttpClients": {
      "GitHub": {
        "BaseAddress": "https+http://github/v3/", // found through Services
        "Timeout": "00:00:30",
        "DefaultHeaders": { "User-Agent": "Shop", "X-Api-Key": "from the file" },
        "Resilience": { "Retry": { "MaxRetries": 0, "Delay": "00:00:00.001" } },
      },
    },
  }`);
  const env = {
    HTTPCLIENTS__GITHUB__HEADERS__X_API_KEY: 'from a variable',
    HttpClients__GitHub__Resilience__Retry__MaxRetries: '1',
    services__github__http__0: server.url,
  };
  const app = await start([
    ConfigModule.forRoot({ isGlobal: true, ignoreEnvFile: true, load: [() => loadHttpConfiguration({ file, env })] }),
    HttpClientFactoryModule.forRootAsync({
      inject: [ConfigService],
      useFactory: (config: ConfigService) => ({
        configuration: { HttpClients: config.get('HttpClients'), Services: config.get('Services') },
      }),
    }),
    HttpClientFactoryModule.register({ name: 'github' }),
  ]);
  expect(await app.get<HttpClient>(getHttpClientToken('github')).getText('repos')).toBe('ok');
  expect(server.requests[1]).toMatchObject({
    url: '/v3/repos',
    headers: { 'user-agent': 'Shop', 'x-api-key': 'from a variable' },
  });
});

test('a client that only the settings define comes from the factory', async () => {
  const configuration = { httpclients: { Only: { baseaddress: 'http://a/v1', primaryHandler: echo } }, other: 1 };
  const app = await start([HttpClientFactoryModule.forRoot({ configuration })]);
  expect(await app.get(HttpClientFactory).createClient('only').getText('x')).toBe('http://a/v1/x');
});

test('null leaves an option to the code, and removes a query key', async () => {
  const settings = load({ HttpClients: { 'My-Api': { BaseAddress: null, Query: { a: null, c: 3 } }, Gone: null } });
  const client = await clientWith(settings, { baseUrl: 'http://code', query: { a: 1, b: 2 } });
  expect(await client.getText('')).toBe('http://code/?b=2&c=3');
});

test('code may complete a group, and one that stays incomplete fails at start-up', async () => {
  const settings = load({ HttpClients: { 'my-api': { Resilience: { RateLimit: { Per: '1h', MaxWait: 0 } } } } });
  const client = await clientWith(settings, { resilience: { rateLimit: { limit: 1 } } });
  await client.get('http://a');
  expect((await rejection(client.get('http://a'))).retryAfter).toBeGreaterThan(60_000);
  expect((await rejection(clientWith(settings))).message).toContain('"resilience.rateLimit.limit" is missing');
});

test("a shell's spelling of a name reaches the registered client, unless the settings have both", async () => {
  const settings = loadHttpConfiguration({ env: { HTTPCLIENTS__MY_API__BASEURL: 'http://variable' } });
  expect(await (await clientWith(settings, { baseUrl: 'http://code' })).getText('')).toBe('http://variable/');
  const error = await rejection(clientWith({ HttpClients: { MY_API: {}, 'my-api': {} } }));
  expect(error.message).toContain('"HttpClients.MY_API" is a second spelling');
});

test.each<[string, unknown, string]>([
  ['a ConfigService', new ConfigService(), '"configuration" must be a plain object'],
  ['a promise', Promise.resolve({}), '"configuration" must be a plain object'],
  ['a path', 'appsettings.json', '"configuration" must be a plain object'],
  ['a section twice', { HttpClients: {}, httpClients: {} }, '"httpClients" sets "HttpClients" a second time'],
  ['a client twice', { HttpClients: { A: {}, a: {} } }, '"HttpClients.a" sets "A" a second time'],
  ['an unset variable', { HttpClients: { A: { BaseAddress: undefined } } }, '"baseUrl" is undefined'],
  ['a wrong value in an unused client', { HttpClients: { A: { Timeout: 'soon' } } }, '"HttpClients.A.Timeout" must be'],
])('%s fails at start-up', async (_, configuration, message) => {
  const error = await rejection(clientWith(configuration));
  expect(error).toMatchObject({ name: 'HttpClientConfigurationError', message: expect.stringContaining(message) });
});

describe('Services', () => {
  const Services = {
    Catalog: { HTTP: ['http://found'], admin: 'found:9', tcp: ['tcp://db:5432'], Enabled: true },
    billing: ['http://billing-found'],
    Email: { Sender: 'shop@example.com', Hook: 'https://mail.example.com/?key=1', Retry: { Count: 3 } },
    orders: [{ Url: 'http://orders-found', Weight: 2 }],
    stock: { admin: [{ url: 'http://stock-admin' }] },
    Hooks: { Origins: 'https://a:1;https://b:2', Targets: [{ Url: 'https://a', Secret: 's' }] },
    Timeout: 30,
  };

  test.each<[HttpClientOptions, string, string]>([
    [{ baseUrl: 'http://catalog' }, '', 'http://found/'],
    [{ baseUrl: 'http://_admin.catalog' }, '', 'http://found:9/'],
    [{ baseUrl: 'http://orders' }, '', 'http://orders-found/'],
    [{ baseUrl: 'http://_admin.stock' }, '', 'http://stock-admin/'],
    [{ baseUrl: 'https+http://unlisted' }, '', 'https://unlisted/'],
    [{ allowedOrigins: ['http://billing'] }, 'http://billing', 'http://billing-found/'],
    [{ discovery: true }, 'http://catalog', 'http://found/'],
    [{ discovery: { services: { catalog: ['http://code'] } } }, 'http://catalog', 'http://found/'],
    [{ discovery: { services: { own: ['http://code'] } } }, 'http://own', 'http://code/'],
    [{ baseUrl: 'http://catalog', discovery: false }, '', 'http://catalog/'],
    [{ baseUrl: 'http://email' }, '', 'http://email/'],
    [{}, 'http://catalog', 'http://catalog/'],
  ])('a client with %j sends "%s" to %s', async (options, url, expected) => {
    expect(await (await clientWith({ Services }, options)).getText(url)).toBe(expected);
  });

  test("a client's own settings come before the section", async () => {
    const HttpClients = { 'my-api': { Discovery: { Services: { catalog: 'http://own' } } } };
    expect(await (await clientWith({ Services, HttpClients })).getText('http://catalog')).toBe('http://own/');
  });
});
