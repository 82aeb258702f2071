import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import {
  getHttpClientToken,
  HttpClient,
  HttpClientFactory,
  HttpClientFactoryModule as Http,
  InjectHttpClient,
} from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { boot, bootFactory, type Echo, echo, mark, moduleOf, valueModule } from './app.js';

const offline = Http.configure('*', { primaryHandler: echo });

@Injectable()
class Repos {
  constructor(@InjectHttpClient('GitHub') readonly http: HttpClient) {}
}

@Injectable()
class Plain {
  constructor(readonly http: HttpClient) {}
}

describe('named clients', () => {
  it('injects a client, in any letter case, that calls a real server', async () => {
    const server = await serve({ body: { id: 1 } });
    const app = await boot({
      imports: [Http.register({ name: 'github', baseUrl: `${server.url}/v3` })],
      providers: [Repos],
    });

    expect(await app.get(Repos).http.getJson('user')).toEqual({ id: 1 });
    expect(server.requests[0]?.url).toBe('/v3/user');
    expect(app.get(HttpClientFactory).createClient('GITHUB')).toBe(app.get(Repos).http);
  });

  it('keeps a client to the module that imports it, unless it is global or passed on', async () => {
    const user = (...imports: any[]) => moduleOf('User', { imports, providers: [Repos] });
    const owner = (global: boolean) => moduleOf('Owner', { imports: [Http.register({ name: 'github' }, { global })] });
    const sharing = moduleOf('Sharing', { imports: [Http.register({ name: 'github' })], exports: [Http] });

    await expect(boot([owner(false), user()])).rejects.toThrow(/can't resolve.*HttpClient:github/s);
    expect((await boot([owner(true), user()])).get(Repos).http.name).toBe('github');
    expect((await boot([user(sharing)])).get(Repos).http.name).toBe('github');
  });

  it.each(['before', 'after'])('takes a bare name %s the definition as a use of it', async (order) => {
    const user = moduleOf('User', { imports: [Http.register({ name: 'GITHUB' })], providers: [Repos] });
    const definition = Http.register({ name: 'github', baseUrl: 'http://github.test' });
    const app = await boot([offline, ...(order === 'before' ? [user, definition] : [definition, user])]);

    expect(await app.get(Repos).http.getJson('a')).toMatchObject({ url: 'http://github.test/a' });
    expect(Object.keys(app.get(HttpClientFactory).stats())).toHaveLength(1);
  });

  it('accepts one SDK module twice, and runs its handlers once', async () => {
    const [own, added] = [mark('own'), mark('added')];
    const sdk = (timeout: string | number) =>
      moduleOf('Sdk', {
        imports: [
          Http.register({ name: 'sdk', baseUrl: 'http://sdk.test', timeout, handlers: [own] }),
          Http.registerAsync({
            name: 'later',
            useFactory: () => ({ auth: { bearer: 'a' }, baseUrl: 'http://a.test' }),
          }),
          Http.configure('sdk', { handlers: [added] }),
        ],
      });
    const factory = await bootFactory(offline, sdk('5s'), sdk(5000));

    expect((await factory.createClient('sdk').getJson<Echo>('')).headers['x-trail']).toBe('own added');
  });
});

describe('clients with no name', () => {
  it("shares the client 'default' through register(), with its definition", async () => {
    const app = await boot([
      offline,
      moduleOf('User', { imports: [Http.register()], providers: [Plain] }),
      Http.configure('default', { baseUrl: 'http://default.test' }),
    ]);

    expect(app.get(Plain).http).toBe(app.get(HttpClientFactory).createClient());
    expect(app.get(getHttpClientToken())).toBe(app.get(Plain).http);
    expect(await app.get(Plain).http.getJson('a')).toMatchObject({ url: 'http://default.test/a', client: 'default' });
  });

  it("counts a global one as its own module's, so that another module can have one too", async () => {
    const shared = moduleOf('Shared', {
      imports: [Http.register({ baseUrl: 'http://shared.test' }, { global: true })],
    });
    const app = await boot({
      imports: [offline, shared, Http.register({ baseUrl: 'http://own.test' })],
      providers: [Plain],
    });

    expect(Object.keys(app.get(HttpClientFactory).stats())).toContain('Shared#1');
    expect(await app.get(Plain).http.getJson('a')).toMatchObject({ url: 'http://own.test/a' });
  });

  it('takes settings under a name with spaces around it', async () => {
    const app = await boot([
      offline,
      Http.forRoot({ configuration: { HttpClients: { 'Default ': { BaseAddress: 'http://settings.test' } } } }),
    ]);

    expect(await app.get(HttpClientFactory).createClient().getJson('a')).toMatchObject({
      url: 'http://settings.test/a',
    });
  });

  it('has a default client with nothing registered', async () => {
    const server = await serve({ body: 'hello' });
    expect(await (await bootFactory(Http)).createClient().getText(server.url)).toBe('hello');
  });

  it('gives each module its own client, named after the module', async () => {
    const feature = (name: string, registration: any) =>
      moduleOf(name, {
        imports: [registration],
        providers: [{ provide: name, inject: [HttpClient], useFactory: (http: HttpClient) => http }],
      });
    const app = await boot([
      offline,
      feature('Orders', Http.register({ baseUrl: 'http://orders.test' })),
      feature('Users', Http.registerAsync({ useFactory: () => ({ baseUrl: 'http://users.test' }) })),
    ]);

    expect(await app.get('Orders').getJson('a')).toMatchObject({ url: 'http://orders.test/a', client: 'Orders#1' });
    expect(await app.get('Users').getJson('a')).toMatchObject({ url: 'http://users.test/a', client: 'Users#1' });
  });

  const users = (exports: any[]) => moduleOf('Users', { imports: [Http.register({})], exports });

  it.each([
    ['comes later', [Http.register({}), users([Http])], 'Orders#1'],
    ['passes nothing on', [users([]), Http.register({})], 'Orders#1'],
    [
      'passes on the same client',
      [moduleOf('Users', { imports: [Http.register()], exports: [Http] }), Http.register()],
      'default',
    ],
  ])('keeps its client beside an import with a plain one that %s', async (_, imports, name) => {
    const app = await boot([moduleOf('Orders', { imports, providers: [Plain] })]);

    expect(app.get(Plain).http.name).toBe(name);
  });
});

describe('async options', () => {
  @Injectable()
  class Settings {
    constructor(@Inject('HOST') private readonly host: string) {}
    createHttpClientOptions(name: string | undefined) {
      return Promise.resolve({ baseUrl: `http://${this.host}/${name}` });
    }
    createHttpClientFactoryOptions() {
      return { defaults: { headers: { 'x-root': this.host } } };
    }
  }
  const host = valueModule('HOST', 'settings.test');
  const settings = moduleOf('SettingsModule', { imports: [host], providers: [Settings], exports: [Settings] });

  it.each([
    ['useClass', { imports: [host], useClass: Settings }],
    ['useExisting', { imports: [settings], useExisting: Settings }],
  ])('come from %s in all three calls', async (_, source) => {
    const factory = await bootFactory(
      offline,
      Http.forRootAsync(source),
      Http.registerAsync({ name: 'a', ...source }),
      Http.register({ name: 'b' }),
      Http.configureAsync('b', source),
    );

    for (const name of ['a', 'b']) {
      expect(await factory.createClient(name).getJson('x')).toMatchObject({
        url: `http://settings.test/${name}/x`,
        headers: { 'x-root': 'settings.test' },
      });
    }
  });

  it('may come from a call through another client', async () => {
    const server = await serve({ body: { baseUrl: 'http://found.test' } });
    const factory = await bootFactory(
      Http.registerAsync([
        {
          name: 'api',
          inject: [getHttpClientToken('directory')],
          useFactory: (directory: HttpClient) => directory.getJson<{ baseUrl: string }>('api'),
          primaryHandler: echo,
        },
        { name: 'directory', useFactory: () => ({ baseUrl: server.url }) },
      ]),
    );

    expect(await factory.createClient('api').getJson('a')).toMatchObject({ url: 'http://found.test/a' });
  });

  it('are waited for by calls from provider factories and onModuleInit', async () => {
    const server = await serve(({ headers }) => ({ body: headers['x-late'] }));
    @Injectable()
    class Warmup implements OnModuleInit {
      answer = '';
      constructor(@InjectHttpClient('api') private readonly http: HttpClient) {}
      async onModuleInit() {
        this.answer = await this.http.getText('');
      }
    }
    let called: () => void;
    const calledFirst = new Promise<void>((resolve) => (called = resolve));
    const early = (http: HttpClient) => {
      const call = http.getText('');
      called();
      return call;
    };
    const app = await boot({
      imports: [
        Http.register({ name: 'api', baseUrl: server.url }),
        Http.forRootAsync({
          useFactory: () => calledFirst.then(() => ({ defaults: { headers: { 'x-late': 'in' } } })),
        }),
      ],
      providers: [Warmup, { provide: 'EARLY', inject: [getHttpClientToken('api')], useFactory: early }],
    });

    expect([app.get('EARLY'), app.get(Warmup).answer]).toEqual(['in', 'in']);
  });
});

describe('an options factory that throws', () => {
  it('fails the start-up and the calls that waited for it', async () => {
    const error = new Error('no settings');
    let early: Promise<unknown> | undefined;
    const useFactory = (http: HttpClient) => {
      early = rejection(http.get('http://api.test'));
      throw error;
    };

    const start = boot([Http.registerAsync({ name: 'api', inject: [getHttpClientToken('api')], useFactory })]);

    await expect(start).rejects.toBe(error);
    expect(await early).toBe(error);
  });
});

describe('two apps in one process', () => {
  it('share no factory, client, option or connection', async () => {
    const server = await serve();
    const shared = moduleOf('Shared', { imports: [Http.register({ name: 'api', baseUrl: server.url })] });
    const first = await boot([shared, Http.configure('api', { headers: { 'x-app': 'first' } })]);
    const second = await bootFactory(shared);

    await first.get(HttpClientFactory).createClient('api').get('');
    await second.createClient('api').get('');
    await first.close();
    await second.createClient('api').get('');

    expect(server.requests.map(({ headers, connection }) => [headers['x-app'], connection])).toEqual([
      ['first', 1],
      [undefined, 2],
      [undefined, 2],
    ]);
  });
});
