import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, type OnModuleInit, Scope } from '@nestjs/common';
import {
  getHttpClientToken,
  HttpClient,
  HttpClientFactory,
  HttpClientFactoryModule as Http,
  type HttpHandler,
  type HttpNext,
  type HttpRequest,
  HttpResponse,
  InjectHttpClient,
} from 'nestjs-http-client-factory';
import { closedPort, serve } from '../support/index.js';
import { boot, bootFactory, type Echo, echo, mark, moduleOf, valueModule } from './app.js';

const offline = Http.configure('*', { primaryHandler: echo });
const baseUrl = 'http://api.test';
const word = (value: string) => [valueModule('WORD', value)];
const trail = async (client: HttpClient) => (await client.getJson<Echo>('')).headers['x-trail'];

@Injectable()
class Marker implements HttpHandler {
  constructor(@Inject('WORD') private readonly value: string) {}
  handle(request: HttpRequest, next: HttpNext) {
    return mark(this.value)(request, next);
  }
}

describe('handler classes', () => {
  it.each(['handlers', 'attemptHandlers'])('in %s are made for each layer, with its own imports', async (key) => {
    const factory = await bootFactory(
      Http.configure('*', { [key]: [Marker], imports: word('all'), primaryHandler: echo }),
      Http.configure('api', { [key]: [Marker], imports: word('configure') }),
      Http.register({ name: 'api', baseUrl, [key]: [Marker], imports: word('register') }),
      Http.forRoot({ defaults: { [key]: [Marker] }, imports: word('defaults') }),
    );

    expect(await trail(factory.createClient('api'))).toBe('defaults register configure all');
  });

  it('stand beside a factory, and run before the handlers in its result', async () => {
    const factory = await bootFactory(
      offline,
      Http.forRootAsync({
        imports: word('a'),
        handlers: [Marker],
        useFactory: () => ({ defaults: { handlers: [mark('b')] } }),
      }),
      Http.registerAsync({
        name: 'api',
        imports: word('c'),
        handlers: [Marker],
        useFactory: () => ({ baseUrl, handlers: [mark('d')] }),
      }),
      Http.configureAsync('api', { imports: word('e'), handlers: [Marker], useFactory: () => ({}) }),
    );

    expect(await trail(factory.createClient('api'))).toBe('a b c d e');
  });

  it('can be the primary handler, and get life-cycle hooks', async () => {
    @Injectable()
    class Canned implements OnModuleInit {
      private body = 'cold';
      onModuleInit() {
        this.body = 'warm';
      }
      handle = () => Promise.resolve(new HttpResponse({ body: this.body }));
    }
    const factory = await bootFactory(Http.register({ name: 'api', baseUrl, primaryHandler: Canned }));

    expect(await factory.createClient('api').getText('')).toBe('warm');
  });

  it('come from an import that exports them, with what only that module can see', async () => {
    const inner = moduleOf('Inner', { imports: word('private'), providers: [Marker], exports: [Marker] });
    const outer = moduleOf('Outer', { imports: [{ module: inner }], exports: [inner] });
    const factory = await bootFactory(
      offline,
      Http.register({ name: 'api', baseUrl, imports: [outer], handlers: [Marker] }),
    );

    expect(await trail(factory.createClient('api'))).toBe('private');
  });

  it('can be overridden in a test', async () => {
    const app = await boot([offline, Http.register({ name: 'api', baseUrl, handlers: [Marker] })], (builder) =>
      builder.overrideProvider(Marker).useValue({ handle: mark('double') }),
    );

    expect(await trail(app.get(getHttpClientToken('api')))).toBe('double');
  });

  it('inject the other clients of the same call', async () => {
    @Injectable()
    class Namer {
      constructor(@InjectHttpClient('tokens') private readonly tokens: HttpClient) {}
      handle(request: HttpRequest, next: HttpNext) {
        return mark(this.tokens.name)(request, next);
      }
    }
    const factory = await bootFactory(
      offline,
      Http.register([{ name: 'api', baseUrl, handlers: [Namer] }, { name: 'tokens' }]),
    );

    expect(await trail(factory.createClient('api'))).toBe('tokens');
  });
});

describe('a handler in defaults', () => {
  it('may depend on a call at start-up through a client that does not inherit it', async () => {
    const server = await serve({ body: 'token' });
    const tokens = moduleOf('Tokens', {
      imports: [Http.register({ name: 'tokens', baseUrl: server.url, inheritDefaults: false })],
      providers: [
        { provide: 'WORD', inject: [getHttpClientToken('tokens')], useFactory: (http: HttpClient) => http.getText('') },
      ],
      exports: ['WORD'],
    });
    const factory = await bootFactory(
      Http.forRoot({ imports: [tokens], defaults: { handlers: [Marker] } }),
      Http.register({ name: 'api', baseUrl, primaryHandler: echo }),
    );

    expect(await trail(factory.createClient('api'))).toBe('token');
    expect(server.requests[0]?.headers['x-trail']).toBeUndefined();
  });

  it('sees each call of every kind of client once, with or without a response', async () => {
    const server = await serve({ body: 'text' });
    const seen: string[] = [];
    @Injectable()
    class Audit {
      async handle(request: HttpRequest, next: HttpNext) {
        const response = await next(request).catch((error) => {
          seen.push(`${request.client} ${error.code}`);
          throw error;
        });
        seen.push(`${request.client} ${await response.text()}`);
        return response;
      }
    }
    @Injectable()
    class Typed {
      constructor(readonly http: HttpClient) {}
    }
    const app = await boot([
      Http.forRoot({ defaults: { handlers: [Audit] } }),
      Http.register([{ name: 'named' }, { type: Typed }]),
    ]);
    const factory = app.get(HttpClientFactory);

    for (const client of [
      factory.createClient('named'),
      app.get(Typed).http,
      factory.getOrCreate('k', { name: 'late' }),
    ])
      expect(await client.getText(server.url)).toBe('text');
    await expect(factory.createClient().get(`http://127.0.0.1:${await closedPort()}`)).rejects.toThrow();

    expect(seen).toEqual(['named text', 'Typed text', 'late text', 'default ConnectionError']);
  });
});

describe('handler classes of run-time clients', () => {
  const options = { baseUrl, handlers: [Marker] };

  it("are the app's providers", async () => {
    const factory = await bootFactory(offline, moduleOf('Own', { imports: word('own'), providers: [Marker] }));
    expect(await trail(factory.getOrCreate('a', options))).toBe('own');
  });

  it('are waited for while the app starts', async () => {
    let called: (value: string) => void;
    const app = await boot({
      imports: [offline],
      providers: [
        Marker,
        { provide: 'WORD', useFactory: () => new Promise((resolve) => (called = resolve)) },
        {
          provide: 'EARLY',
          inject: [HttpClientFactory],
          useFactory(factory: HttpClientFactory) {
            const call = trail(factory.getOrCreate('a', options));
            called('late');
            return call;
          },
        },
      ],
    });

    expect(app.get('EARLY')).toBe('late');
  });

  it('are made from global providers if nothing lists them', async () => {
    const factory = await bootFactory(offline, { module: valueModule('WORD', 'global'), global: true });
    expect(await trail(factory.getOrCreate('a', options))).toBe('global');
  });

  it('fail the call if they cannot be made', async () => {
    const factory = await bootFactory(offline);
    await expect(trail(factory.getOrCreate('a', options))).rejects.toThrow(/Marker, which could not be made. List it/);
  });

  it.each(['handlers', 'attemptHandlers', 'primaryHandler'])(
    'are refused under %s if request-scoped',
    async (option) => {
      @Injectable({ scope: Scope.REQUEST })
      class Scoped {}
      const factory = await bootFactory(offline);
      const create = () => factory.getOrCreate('a', { [option]: option === 'primaryHandler' ? Scoped : [Scoped] });
      expect(create).toThrow(`"${option}" has the handler Scoped, which is request-scoped`);
    },
  );
});
