import { describe, expect, it, jest } from '@jest/globals';
import { Inject, Injectable, type ModuleMetadata, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import {
  getHttpClientToken,
  HttpApi,
  HttpClient,
  HttpClientFactory,
  HttpClientFactoryModule as Http,
  type HttpNext,
  type HttpRequest,
} from 'nestjs-http-client-factory';
import { until } from '../support/index.js';
import { boot, echo, mark, moduleOf, startupError } from './app.js';

const baseUrl = 'http://api.test';
const api = (options: object = {}) => Http.register({ name: 'api', ...options });
const apiAsync = (options: object) => Http.registerAsync({ name: 'api', ...options });
const giving = (result: unknown) => ({ useFactory: () => result as never });

class Passes {
  handle(request: HttpRequest, next: HttpNext) {
    return next(request);
  }
}
@Injectable({ scope: Scope.REQUEST })
class Scoped extends Passes {}
@Injectable()
class ReadsRequest extends Passes {
  @Inject(REQUEST) request: unknown;
}
@Injectable({ scope: Scope.REQUEST })
class Session {}
@Injectable()
class NeedsSession extends Passes {
  constructor(readonly session: Session) {
    super();
  }
}
const sessions = moduleOf('Sessions', { providers: [Session], exports: [Session] });

@Injectable()
class Typed {
  constructor(readonly http: HttpClient) {}
}
class Undecorated {
  constructor(readonly http: HttpClient) {}
}
class BareHandler extends Passes {
  constructor(readonly session: Session) {
    super();
  }
}
class BareApi extends HttpApi({}) {
  constructor(
    http: HttpClient,
    readonly session: Session,
  ) {
    super(http);
  }
}
const Namesake = Object.defineProperty(class extends Typed {}, 'name', { value: 'Typed' });

describe('a mistake in an option names the client and the option', () => {
  it.each<[string, ModuleMetadata['imports'], string, RegExp]>([
    ['a misspelt option', [api({ baseURL: baseUrl })], 'baseURL', /Did you mean "baseUrl"/],
    ['a handler with dependencies and no @Injectable()', [api({ handlers: [BareHandler] })], 'handlers', /@Injectable/],
    ['a declared API with more dependencies and no @Injectable()', [api({ type: BareApi })], 'type', /@Injectable/],
    ['a misspelt key of the registration', [api({ import: [] })], 'import', /Did you mean "imports"/],
    ['a misspelt nested option', [api({ connections: { maxx: 1 } })], 'connections.maxx', /Did you mean "max"/],
    ['a bad value', [api({ timeout: 'soon' })], 'timeout', /must be a duration/],
    ['a bad value from a factory', [apiAsync(giving({ timeout: -1 }))], 'timeout', /must be a duration/],
    ['a bad value in defaults', [api(), Http.forRoot({ defaults: { timeout: 0 } })], 'timeout', /above zero/],
    ['an undefined baseUrl', [api({ baseUrl: undefined })], 'baseUrl', /is undefined. Check the variable/],
    ['an undefined baseUrl from a factory', [apiAsync(giving({ baseUrl: undefined }))], 'baseUrl', /is undefined/],
    ['two URLs as one baseUrl', [api({ baseUrl: 'https://a,https://b' })], 'baseUrl', /several URLs/],
    ['two hosts as one origin', [api({ allowedOrigins: ['https://a;b'] })], 'allowedOrigins[0]', /several URLs/],
    ['an empty baseUrl', [api({ baseUrl: '' })], 'baseUrl', /empty/],
    ['a bad inheritDefaults', [api({ inheritDefaults: 'no' })], 'inheritDefaults', /true or false/],
    ['global among the options', [api({ global: true })], 'global', /second argument/],
    ['a factory in register', [api(giving({}))], 'useFactory', /belongs to registerAsync/],
    ['an option beside a factory', [apiAsync({ baseUrl, ...giving({}) })], 'baseUrl', /in the result/],
    ['provide in a result', [apiAsync(giving({ provide: 'A' }))], 'provide', /beside the factory/],
    [
      'a handler class in a result',
      [apiAsync(giving({ handlers: [Passes] }))],
      'handlers',
      /Passes.*beside the factory/,
    ],
    ['two sources', [apiAsync({ useClass: Session, ...giving({}) })], 'useClass', /cannot be combined/],
    ['an options class with no method', [apiAsync({ useClass: Passes })], 'useClass', /createHttpClientOptions/],
    ['a class that is no handler', [api({ handlers: [class {}] })], 'handlers[0]', /no handle\(\)/],
    ['an undefined handler', [api({ handlers: [undefined] })], 'handlers[0]', /is missing/],
    ['a request-scoped handler', [api({ handlers: [Scoped] })], 'handlers', /Scoped, which is request-scoped/],
    ['a handler that injects the request', [api({ handlers: [ReadsRequest] })], 'handlers', /ReadsRequest.*singleton/],
    [
      'a handler with a request-scoped dependency',
      [api({ imports: [sessions], attemptHandlers: [Passes, NeedsSession] })],
      'attemptHandlers',
      /NeedsSession.*request-scoped/,
    ],
    ['a request-scoped attempt handler', [api({ attemptHandlers: [Scoped] })], 'attemptHandlers', /Scoped, which/],
    ['a request-scoped primary handler', [api({ primaryHandler: Scoped })], 'primaryHandler', /Scoped, which/],
    [
      'a primary handler with a request-scoped dependency, beside a factory',
      [apiAsync({ imports: [sessions], handlers: [Passes], primaryHandler: NeedsSession, ...giving({}) })],
      'primaryHandler',
      /NeedsSession.*request-scoped/,
    ],
    [
      'an attempt handler with no metadata',
      [api({ attemptHandlers: [Undecorated] })],
      'attemptHandlers',
      /@Injectable/,
    ],
    ['a typed client with no metadata', [api({ type: Undecorated })], 'type', /Add @Injectable/],
    ['two definitions', [api({ timeout: 1 }), api({ timeout: 2 })], 'timeout', /defined twice.*bare \{ name \}/],
    ['a definition with one more option', [api({ baseUrl }), api({ baseUrl, timeout: 2 })], 'timeout', /defined twice/],
    [
      'definitions with different handlers',
      [api({ handlers: [mark('a')] }), apiAsync(giving({ handlers: [mark('b')] }))],
      'handlers',
      /register\("api"\) in RootTestModule and registerAsync\("api"\)/,
    ],
    [
      'definitions that inherit differently',
      [api({ baseUrl }), api({ baseUrl, inheritDefaults: false })],
      'inheritDefaults',
      /defined twice/,
    ],
    [
      'two configure calls that disagree',
      [
        api(),
        moduleOf('One', { imports: [Http.configure('api', { connections: { max: 1 } })] }),
        moduleOf('Two', { imports: [Http.configureAsync('API', giving({ connections: { max: 2 } }))] }),
      ],
      'connections.max',
      /one value from configure\("api"\) in One and another from configureAsync\("API"\) in Two/,
    ],
    [
      "two configure('*') calls that disagree",
      [api(), Http.configure('*', { timeout: 1 }), Http.configure('*', { timeout: 2 })],
      'timeout',
      /Set it in one of them/,
    ],
  ])('%s', async (_, imports, option, message) => {
    const error = await startupError({ imports });

    expect(error).toMatchObject({ client: 'api', option });
    expect(error.message).toMatch(message);
  });

  it('quotes neither of two credentials that differ', async () => {
    const error = await startupError(['s3cret1', 's3cret2'].map((bearer) => api({ baseUrl, auth: { bearer } })));

    expect(error.option).toMatch(/^auth/);
    expect(error.stack).not.toContain('s3cret1');
  });
});

describe('other mistakes fail the start-up', () => {
  const listing = (...imports: any[]) => moduleOf('Shop', { imports, providers: [Typed] });
  const sharing = (...imports: any[]) => moduleOf('Shared', { imports, exports: [Http] });
  const relaying = (module: any) => moduleOf('Relay', { imports: [module], exports: [module] });

  it.each<[string, ModuleMetadata['imports'], RegExp]>([
    ['configure of an unknown name', [api(), Http.configure('apl', {})], /"apl" is not registered.*Did you mean "api"/],
    ['configure of an unknown class', [Http.configure(Typed, {})], /"Typed" is not registered/],
    [
      'configure of a name that the configuration lacks too',
      [Http.forRootAsync(giving({})), Http.configure('api', {})],
      /"api" is not registered/,
    ],
    [
      'a typed client in providers',
      [listing(Http.register({ type: Typed }))],
      /also listed in the "providers" of Shop/,
    ],
    ['the same beside a plain client', [listing(Http.register([{ type: Typed }, {}]))], /also listed/],
    ['the same in an earlier module', [listing(), Http.register({ type: Typed })], /also listed/],
    ['two classes with one name', [Http.register([{ type: Typed }, { type: Namesake }])], /two different classes/],
    ['two plain clients in a module', [Http.register({}), Http.register({ baseUrl })], /two clients with no name/],
    [
      'a plain client beside the default one',
      [Http.register(), Http.register({ baseUrl })],
      /two clients with no name/,
    ],
    [
      'two clients with one token',
      [api({ provide: 'API' }), Http.register({ name: 'b', provide: 'API' })],
      /same "provide"/,
    ],
    [
      'one class under two names, with no token for either',
      [api({ type: Typed }), Http.register({ name: 'b', type: Typed })],
      /same "type".*"provide"/,
    ],
    [
      "a plain client behind another module's",
      [sharing(Http.register({ baseUrl })), Http.register({ baseUrl: 'http://own.test' })],
      /"RootTestModule" would never be injected: Shared .*register\(\) in Shared/,
    ],
    [
      'the same through two modules, from a factory',
      [relaying(sharing(Http.register())), Http.registerAsync(giving({ baseUrl }))],
      /would never be injected: Relay .*register\("default"\) in Shared/,
    ],
    [
      "a typed client behind another module's of the same class",
      [sharing(api({ type: Typed })), Http.register({ name: 'b', type: Typed })],
      /"b" would never be injected/,
    ],
    [
      'a bad default that every client overrides',
      [Http.forRoot({ defaults: { timeout: 'soon' as never } }), api({ timeout: 5 })],
      /"defaults.timeout"/,
    ],
    ['an undefined type', [Http.register({ type: undefined, baseUrl })], /circular import/],
    ['an empty name', [Http.register({ name: ' ' })], /"name" must be a string that is not empty/],
    ["the name '*'", [Http.register({ name: '*' })], /use configure\('\*'\)/],
    ['a name with a line break', [Http.register({ name: 'a\nb' })], /one line/],
    ['a name in place of a registration', [Http.register('api' as never)], /register\(\{ name: 'github' \}\)/],
    ['no source', [apiAsync({})], /Give "useFactory", "useClass" or "useExisting"/],
    ['a factory that gives nothing', [apiAsync(giving(undefined))], /an object from the factory/],
    [
      'a request-scoped factory',
      [apiAsync({ imports: [sessions], inject: [Session], ...giving({}) })],
      /come from Session.*request-scoped/,
    ],
    ['forRoot twice', [Http.forRoot(), Http.forRootAsync(giving({}))], /forRoot may be imported once/],
    ['a client option in forRoot', [Http.forRoot({ timeout: 1 } as never)], /Put it in "defaults"/],
    ['a bad shutdownTimeout', [Http.forRoot({ shutdownTimeout: 'x' })], /"shutdownTimeout" must be a duration/],
    ['a misspelt default', [Http.forRoot({ defaults: { timout: 1 } as never })], /"defaults.timout".*"timeout"/],
    ['a bad default with no client', [Http.forRoot({ defaults: { timeout: 'x' } })], /"timeout" must be a duration/],
    ['the factory in providers', [moduleOf('A', { providers: [HttpClientFactory] })], /Import HttpClientFactoryModule/],
  ])('%s', async (_, imports, message) => {
    expect((await startupError({ imports })).message).toMatch(message);
  });
});

describe('options that wait on a call through their own client', () => {
  const token = getHttpClientToken('api');
  let calls: number;
  const call = (http: HttpClient) => {
    calls++;
    return http.getJson<never>(baseUrl);
  };
  const secrets = moduleOf('Secrets', {
    imports: [api()],
    providers: [{ provide: 'SECRET', inject: [token], useFactory: call }],
    exports: ['SECRET'],
  });

  /** Starts the app on a fake clock, and moves that on once the call is waiting. */
  async function after<T>(milliseconds: number, start: () => Promise<T>): Promise<{ outcome: Promise<T> }> {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    calls = 0;
    const outcome = start();
    await until(() => calls);
    await jest.advanceTimersByTimeAsync(milliseconds);
    return { outcome };
  }

  it.each<[string, ModuleMetadata['imports'], RegExp]>([
    ['in its factory', [apiAsync({ inject: [token], useFactory: call })], /registerAsync\("api"\).*its factory/],
    [
      'through the client factory',
      [
        apiAsync({
          inject: [HttpClientFactory],
          useFactory: (all: HttpClientFactory) => call(all.createClient('api')),
        }),
      ],
      /its factory/,
    ],
    [
      'in a provider that forRootAsync needs',
      [Http.forRootAsync({ imports: [secrets], inject: ['SECRET'], ...giving({}) })],
      /forRootAsync\(\).*the provider SECRET/,
    ],
  ])('fail %s', async (_, imports, message) => {
    const { outcome } = await after(2100, () => startupError({ imports }));

    expect((await outcome).message).toMatch(/"api" cannot start: its options wait on a call through the client itself/);
    expect((await outcome).message).toMatch(message);
  });

  const withOptionsAfter = (delay: number) => ({
    imports: [
      secrets,
      Http.configureAsync('api', {
        useFactory: () => new Promise((resolve) => setTimeout(resolve, delay)).then(() => ({ primaryHandler: echo })),
      }),
    ],
  });

  it('are not mistaken for options that are only slow', async () => {
    const { outcome } = await after(29_500, () => boot(withOptionsAfter(29_000)));
    expect((await outcome).get('SECRET')).toMatchObject({ client: 'api' });
  });

  it('cannot hold a call for more than 30 s, however the wait is hidden', async () => {
    const { outcome } = await after(30_100, () => startupError(withOptionsAfter(60_000)));
    expect((await outcome).message).toMatch(/a call has waited 30 s for configureAsync\("api"\)/);
  });
});
