import { Inject, Injectable, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { describe, expect, it } from '@jest/globals';
import {
  endpoint,
  HttpApi,
  HttpClient,
  HttpClientConfigurationError,
  HttpClientFactoryModule,
} from 'nestjs-http-client-factory';
import { z } from 'zod';
import { onCleanup, serve } from '../support/index.js';

const Endpoints = HttpApi({ user: endpoint.get('users/{login}', { response: 'text' }) });

class Bare extends Endpoints {}

@Injectable()
class Decorated extends Endpoints {}

@Module({ providers: [{ provide: 'LOGIN', useValue: 'me' }], exports: ['LOGIN'] })
class LoginModule {}

@Injectable()
class Extended extends Endpoints {
  constructor(
    @Inject('LOGIN') private readonly login: string,
    http: HttpClient,
  ) {
    super(http);
  }

  async profile(): Promise<string[]> {
    return [await this.user({ params: { login: this.login } }), await this.http.getText('extra')];
  }
}

describe('an HttpApi class', () => {
  it('is a typed client, with or without a decorator, and can add methods and inject more', async () => {
    const server = await serve(({ url }) => ({ body: url }));
    const app = await Test.createTestingModule({
      imports: [
        HttpClientFactoryModule.register([
          { type: Bare, baseUrl: `${server.url}/bare` },
          { type: Decorated, baseUrl: `${server.url}/decorated` },
          { type: Extended, baseUrl: `${server.url}/extended`, imports: [LoginModule] },
        ]),
      ],
    }).compile();
    onCleanup(() => app.close());

    expect(await app.get(Bare).user({ params: { login: 'a' } })).toBe('/bare/users/a');
    expect(await app.get(Decorated).user({ params: { login: 'a' } })).toBe('/decorated/users/a');
    expect(await app.get(Extended).profile()).toEqual(['/extended/users/me', '/extended/extra']);
  });

  it.each([undefined, { baseUrl: 'http://hub' }])('cannot be made from %j', (http) => {
    expect(() => new Bare(http as any)).toThrow('Bare needs an HttpClient');
  });

  it.each<[any, string]>([
    [undefined, 'needs an object of endpoints'],
    [{ a: 'users' }, '"a": make it with endpoint.get()'],
    [{ then: endpoint.get('a') }, '"then": this name is reserved'],
    [{ http: endpoint.get('a') }, '"http": this name is reserved'],
    [{ a: endpoint.get(undefined as any) }, 'the URL must be a string'],
    [{ a: endpoint.get('a', z.string() as any) }, 'such as { response: schema }'],
    [{ a: endpoint.get('a', { body: z.string() as any }) }, 'a GET has no "body"'],
    [{ a: endpoint.get('a', { query: { page: 1 } as any }) }, '"query" must be a Standard Schema'],
    [{ a: endpoint.post('a', { body: Object as any }) }, '"body" must be a Standard Schema'],
    [{ a: endpoint.get('a', { response: 'json' as any }) }, '"response" must be'],
    [{ a: endpoint.get('a', { nullOnNotFound: 1 as any }) }, '"nullOnNotFound" must be true or false'],
    [{ a: endpoint.get('a', { respons: 'text' } as any) }, 'Did you mean "response"?'],
    [{ a: endpoint.get('a', { timeot: 1 } as any) }, 'Did you mean "timeout"?'],
    [{ a: endpoint.get('a', { timeout: 'soon' }) }, '"timeout" must be a duration'],
    [{ a: endpoint.get('a', { schema: z.string() } as any) }, 'is called "response" here'],
    [{ a: endpoint.get('a', { params: { id: 1 } } as any) }, '"params" belongs to a call'],
    [{ a: endpoint.post('a', { idempotencyKey: 'k' as any }) }, 'a fixed "idempotencyKey"'],
  ])('refuses mistake %# where it is defined', (endpoints, message) => {
    expect(() => HttpApi(endpoints)).toThrow(HttpClientConfigurationError);
    expect(() => HttpApi(endpoints)).toThrow(message);
  });
});
