import { describe, expect, it } from '@jest/globals';
import { HttpClientFactory, HttpClientFactoryModule as Http } from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { boot, bootFactory, type Echo, echo, mark } from './app.js';

const offline = Http.configure('*', { primaryHandler: echo });
const baseUrl = 'http://api.test';

describe('layers', () => {
  const ORDER = ['defaults', 'register', 'configure', 'configuration', 'all', 'call'];
  /** Each layer sets its own header and those of the layers above it. */
  const layer = (name: string) => ({
    headers: Object.fromEntries(ORDER.slice(ORDER.indexOf(name)).map((key) => [`x-${key}`, name])),
  });
  const imports = () => [
    Http.forRoot({ defaults: layer('defaults'), configuration: { HttpClients: { API: layer('configuration') } } }),
    Http.register({ name: 'api', baseUrl, ...layer('register') }),
    Http.configure('Api', layer('configure')),
    Http.configure('*', { ...layer('all'), primaryHandler: echo }),
  ];

  it.each([
    ['lowest first', imports()],
    ['highest first', imports().reverse()],
  ])('keep their order when imported %s', async (_, modules) => {
    const client = (await bootFactory(...modules)).createClient('api');

    const { headers } = await client.getJson<Echo>('', layer('call'));
    expect(ORDER.map((name) => headers[`x-${name}`])).toEqual(ORDER);
  });

  it('merge headers and the query by key, and replace auth whole', async () => {
    const factory = await bootFactory(
      offline,
      Http.forRoot({ defaults: { headers: { 'X-A': '1', 'X-B': '1' }, query: { a: 1, b: 1 }, auth: { bearer: 't' } } }),
      Http.register({ name: 'api', baseUrl, headers: { 'x-a': null }, query: { a: null, c: 2 } }),
      Http.configure('api', { auth: { apiKey: { header: 'x-key', value: 'k' } } }),
    );

    const { url, headers } = await factory.createClient('api').getJson<Echo>('');
    expect(url).toBe(`${baseUrl}/?b=1&c=2`);
    expect([headers['x-a'], headers['x-b'], headers['x-key'], headers.authorization]).toEqual([
      undefined,
      '1',
      'k',
      undefined,
    ]);
  });

  it("leave out defaults, but not configure('*'), for inheritDefaults: false", async () => {
    const factory = await bootFactory(
      Http.forRoot({ defaults: { handlers: [mark('defaults')] } }),
      Http.configure('*', { handlers: [mark('all')], primaryHandler: echo }),
      Http.register({ name: 'a', inheritDefaults: false }),
      Http.registerAsync({ name: 'b', inheritDefaults: false, useFactory: () => ({}) }),
      Http.registerAsync({ name: 'c', useFactory: () => ({ inheritDefaults: false }) }),
    );

    const clients = [
      ...['a', 'b', 'c'].map((name) => factory.createClient(name)),
      factory.getOrCreate('d', { inheritDefaults: false }),
      factory.getOrCreate('e', { extends: 'a' }),
    ];
    for (const client of clients) expect((await client.getJson<Echo>(baseUrl)).headers['x-trail']).toBe('all');
  });

  it('take two configure calls that agree', async () => {
    const factory = await bootFactory(
      offline,
      Http.register({ name: 'api', baseUrl: undefined }),
      Http.configure('api', { baseUrl, timeout: '5s', handlers: [mark('one')] }),
      Http.configure('api', { timeout: 5000, handlers: [mark('two')] }),
    );

    expect((await factory.createClient('api').getJson<Echo>('')).headers['x-trail']).toBe('one two');
  });

  it('never stack a policy, and share no breaker through defaults', async () => {
    const server = await serve({ status: 503 });
    const factory = await bootFactory(
      Http.forRoot({
        defaults: { resilience: { retry: { maxRetries: 1, delay: 1 }, circuitBreaker: { consecutiveFailures: 2 } } },
      }),
      Http.register(['a', 'b'].map((name) => ({ name, baseUrl: server.url, resilience: true }))),
    );
    const outcome = async (name: string) => (await rejection(factory.createClient(name).get(''))).code;

    expect([await outcome('a'), await outcome('a'), await outcome('b')]).toEqual([
      'StatusNotSuccess',
      'CircuitOpen',
      'StatusNotSuccess',
    ]);
    expect(server.requestCount).toBe(4);
  });
});

describe('a client that only the configuration defines', () => {
  const configuration = { HttpClients: { Billing: { BaseAddress: 'http://billing.test' } } };

  it('is available from the factory, by a bare name and to configure()', async () => {
    const alone = await bootFactory(offline, Http.forRoot({ configuration }));
    const used = await bootFactory(
      offline,
      Http.register({ name: 'billing' }),
      Http.configure('billing', { query: { a: 1 } }),
      Http.forRootAsync({ useFactory: () => ({ configuration }) }),
    );

    expect(Object.keys(alone.stats())).toEqual(['Billing']);
    expect((await alone.createClient('billing').getJson<Echo>('')).url).toBe('http://billing.test/');
    expect((await used.createClient('billing').getJson<Echo>('')).url).toBe('http://billing.test/?a=1');
  });

  it('can be asked for before forRootAsync has given it', async () => {
    const start = (name: string) => {
      let asked: (value: unknown) => void;
      const loaded = new Promise((resolve) => (asked = resolve)).then(() => ({ configuration }));
      const useFactory = (factory: HttpClientFactory) => {
        asked(undefined);
        return factory.createClient(name);
      };
      return boot({
        imports: [offline, Http.forRootAsync({ useFactory: () => loaded })],
        providers: [{ provide: 'CLIENT', inject: [HttpClientFactory], useFactory }],
      });
    };

    expect((await (await start('billing')).get('CLIENT').getJson('')).url).toBe('http://billing.test/');
    await expect(start('biling')).rejects.toThrow(/"biling" is not registered.*Did you mean "Billing"/);
  });
});
