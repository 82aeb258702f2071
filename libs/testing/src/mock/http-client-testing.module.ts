import { type DynamicModule, Module } from '@nestjs/common';
import { HttpClientFactoryModule } from 'nestjs-http-client-factory';
import { checkKeys } from './known-keys.js';
import { MockHttp } from './mock-http.js';
import { skipBackoff } from './skip-backoff.js';

/** Options of `HttpClientTestingModule.register()`. */
export interface HttpClientTestingOptions {
  /** A mock of your own, which can have routes for calls that the app makes as it starts. Default: a new one. */
  mock?: MockHttp | undefined;
  /** Makes retries follow at once. Default: false. */
  skipBackoff?: boolean | undefined;
}

@Module({ providers: [MockHttp], exports: [MockHttp] })
class NewMockModule {}

// Nest would add the imports of `HttpClientTestingModule` itself to a dynamic module of that class.
@Module({})
class ConfiguredTestingModule {}

/**
 * Makes one `MockHttp` the primary handler of every client in the app, and provides it. Handlers and policies still run.
 *
 * @example
 * ```ts
 * const app = await Test.createTestingModule({ imports: [AppModule, HttpClientTestingModule] }).compile();
 * app.get(MockHttp).get('products/{id}').reply({ body: { id: '1' } });
 * ```
 */
@Module({
  imports: [
    NewMockModule,
    HttpClientFactoryModule.configureAsync('*', {
      imports: [NewMockModule],
      inject: [MockHttp],
      useFactory: (mock: MockHttp) => ({ primaryHandler: mock }),
    }),
  ],
  exports: [NewMockModule],
})
export class HttpClientTestingModule {
  /** The same, with options. */
  static register(options: HttpClientTestingOptions = {}): DynamicModule {
    checkKeys('The argument of HttpClientTestingModule.register()', options, ['mock', 'skipBackoff']);
    const { mock = new MockHttp(), skipBackoff: skips = false } = options;
    if (typeof skips !== 'boolean') throw new TypeError('"skipBackoff" must be true or false.');
    return {
      module: ConfiguredTestingModule,
      imports: [HttpClientFactoryModule.configure('*', { primaryHandler: mock, handlers: skips ? [skipBackoff] : [] })],
      // Not `useValue`, which Nest 10 would serialize for the module's key, with every recorded request.
      providers: [{ provide: MockHttp, useFactory: () => mock }],
      exports: [MockHttp],
    };
  }
}
