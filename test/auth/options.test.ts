import { describe, expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import {
  createHttpClient,
  HttpClientConfigurationError,
  HttpClientFactory,
  HttpClientFactoryModule,
} from 'nestjs-http-client-factory';
import { onCleanup, serve } from '../support/index.js';
import { formOf, sentTokens, serveIssuer } from './support.js';

const oauth2 = { tokenUrl: 'http://127.0.0.1/token', clientId: 'shop', clientSecret: 's3cret' };
const partitionBy = () => 'a';

describe('mistakes in credentials', () => {
  it.each<[object, string]>([
    [{ auth: 's3cret' }, '"auth" must be false, or an object with'],
    [{ auth: {} }, '"auth" must have exactly one of'],
    [{ auth: { bearer: 's3cret', oauth2 } }, '"auth" must have exactly one of'],
    [{ auth: { bearer: undefined } }, '"auth.bearer" is undefined'],
    [{ auth: { basic: { username: undefined, password: 's3cret' } } }, '"auth.basic.username" is missing'],
    [{ auth: { apiKey: { header: 'a', value: undefined } } }, '"auth.apiKey.value" is missing'],
    [{ auth: { oauth2: { ...oauth2, tokenUrl: undefined } } }, '"auth.oauth2.tokenUrl" is missing'],
    [{ auth: { oauth2: { ...oauth2, clientId: undefined } } }, '"auth.oauth2.clientId" is missing'],
    [{ auth: { bearer: '' } }, '"auth.bearer" must be a token'],
    [{ auth: { bearer: 'Bearer ' } }, '"auth.bearer" is no token'],
    [{ auth: { bearer: 's3cret\nx: y' } }, '"auth.bearer" is no token'],
    [{ auth: { apikey: {} } }, '"apiKey"'],
    [{ auth: { basic: { username: 'a:s3cret', password: 'b' } } }, '"auth.basic.username" holds a colon'],
    [{ auth: { basic: { username: 'a' } } }, '"auth.basic.password" is missing'],
    [{ auth: { basic: { username: '', password: '' } } }, '"auth.basic" is empty'],
    [{ auth: { apiKey: { value: 's3cret' } } }, 'needs one of "header" and "query"'],
    [{ auth: { apiKey: { header: 'a', query: 'a', value: 's3cret' } } }, 'needs one of "header" and "query"'],
    [{ auth: { apiKey: { header: 'a b', value: 's3cret' } } }, 'not a valid name'],
    [{ auth: { apiKey: { header: 'a', value: 's3cret\nx' } } }, 'holds a line break'],
    [{ auth: { oauth2: { ...oauth2, tokenUrl: '/token' } } }, '"auth.oauth2.tokenUrl" is not valid'],
    [{ auth: { oauth2: { ...oauth2, tokenUrl: 'http://a:s3cret@127.0.0.1' } } }, 'holds user info'],
    [{ auth: { oauth2: { ...oauth2, tokenUrl: 'https+http://login' } } }, 'not found by discovery'],
    [{ auth: { oauth2: { ...oauth2, clientSecret: undefined } } }, '"auth.oauth2.clientSecret" is undefined'],
    [{ auth: { oauth2: { ...oauth2, clientAuthentication: 'post' } } }, "one of 'basic', 'body'"],
    [{ auth: { oauth2: { ...oauth2, parameters: { client_secret: 's3cret' } } } }, 'Use "clientSecret"'],
    [{ auth: { oauth2: { ...oauth2, headers: { a: 's3cret\nx' } } } }, 'holds a line break'],
    [{ auth: { oauth2: { ...oauth2, timeout: Infinity } } }, 'must be finite'],
    [{ auth: { partitionBy } }, '"auth" must have exactly one of'],
    [{ auth: { oauth2, partitionBy: 'user' } }, '"auth.partitionBy" must be a function'],
    [{ auth: { bearer: 's3cret', partitionBy } }, 'has no effect on fixed credentials'],
    [{ auth: { oauth2: { ...oauth2, refreshToken: 's3cret' }, partitionBy } }, 'a refresh token for each key'],
    [{ auth: { oauth2: { ...oauth2, refreshToken: undefined } } }, '"auth.oauth2.refreshToken" is undefined'],
    [{ auth: { oauth2: { ...oauth2, refreshToken: ' ' } } }, 'must be a token, or an object'],
    [{ auth: { oauth2: { ...oauth2, refreshToken: { load: partitionBy } } } }, 'load() and save()'],
    [{ auth: { oauth2: { ...oauth2, refreshToken: 's3cret', tokenExchange: true } } }, 'has both'],
    [{ auth: { oauth2: { ...oauth2, refreshToken: 'a', parameters: { refresh_token: 's3cret' } } } }, 'fills in'],
    [{ auth: { oauth2: { ...oauth2, tokenExchange: true, parameters: { subject_token: 's3cret' } } } }, 'fills in'],
    [{ auth: { oauth2: { ...oauth2, tokenExchange: { style: 'entra' } } } }, "'rfc8693', 'on-behalf-of'"],
    [{ auth: { oauth2: { ...oauth2, tokenExchange: { subjectToken: 's3cret' } } } }, 'must be a function'],
    [{ auth: { oauth2: { ...oauth2, clientAssertion: partitionBy } } }, 'both "clientSecret" and "clientAssertion"'],
    [{ auth: { oauth2: { ...oauth2, keyId: 'k' } } }, 'has no effect without "privateKey"'],
    [{ cookies: true }, '"cookies.jar" is missing'],
    [{ cookies: { jar: {} } }, 'getCookieString() and setCookie()'],
    [{ telemetry: true }, 'what openTelemetry()'],
  ])('%j fails at start-up', (options, message) => {
    const create = () => createHttpClient({ baseUrl: 'http://127.0.0.1', ...options });
    expect(create).toThrow(HttpClientConfigurationError);
    expect(create).toThrow(message);
    expect(create).not.toThrow('s3cret');
  });

  it('a client with no origin for them fails at start-up', () => {
    expect(() => createHttpClient({ allowedOrigins: '*', auth: { bearer: 'a' } })).toThrow('has no origin');
  });
});

describe('credentials in layers', () => {
  async function start(...imports: any[]) {
    const app = await Test.createTestingModule({ imports }).compile();
    onCleanup(() => app.close());
    await app.init();
    return app.get(HttpClientFactory);
  }

  it('are inherited, replaced whole, or turned off', async () => {
    const server = await serve();
    const factory = await start(
      HttpClientFactoryModule.forRoot({ defaults: { auth: { bearer: 'shared' } } }),
      HttpClientFactoryModule.register([
        { name: 'inherits', baseUrl: server.url },
        { name: 'replaces', baseUrl: server.url, auth: { basic: { username: 'a', password: 'b' } } },
        { name: 'off', baseUrl: server.url, auth: false },
        { name: 'anywhere', timeout: '20s' },
      ]),
    );
    for (const name of ['inherits', 'replaces', 'off', 'anywhere']) await factory.createClient(name).get(server.url);
    expect(sentTokens(server)).toEqual(['Bearer shared', 'Basic YTpi', undefined, undefined]);
  });

  it('an unset token fails the start-up, and does not fall back to a lower layer', async () => {
    const starting = start(
      HttpClientFactoryModule.forRoot({ defaults: { auth: { bearer: 'shared' } } }),
      HttpClientFactoryModule.register({ name: 'shop', baseUrl: 'http://127.0.0.1', auth: { bearer: 'own' } }),
      HttpClientFactoryModule.configure('shop', { auth: { bearer: undefined } }),
    );
    await expect(starting).rejects.toThrow('"auth.bearer" is undefined');
  });

  it('an upper layer can fill in for unset variables, as a test needs', async () => {
    const server = await serve();
    const factory = await start(
      HttpClientFactoryModule.register({ name: 'shop', baseUrl: undefined, auth: { bearer: undefined } }),
      HttpClientFactoryModule.configure('shop', { baseUrl: server.url, auth: { bearer: 'test' } }),
    );
    await factory.createClient('shop').get('');
    expect(sentTokens(server)).toEqual(['Bearer test']);
  });

  it('are read from settings in any letter case, with numbers and booleans as they come', async () => {
    const server = await serve();
    const { issuer } = await serveIssuer();
    const OAuth2 = {
      TokenUrl: issuer.url,
      ClientId: 42,
      ClientSecret: 'x',
      Scope: { 0: 'read', 1: 'write' },
      ClientAuthentication: 'Body',
      Parameters: { audience: 'shop' },
      Timeout: '00:00:10',
    };
    const HttpClients = {
      One: { BaseAddress: server.url, Auth: { OAuth2 } },
      Two: { BaseAddress: server.url, Auth: { Basic: { UserName: 'a', Password: 1234 } } },
      Three: { BaseAddress: server.url, Auth: 'False' },
    };
    const factory = await start(
      HttpClientFactoryModule.forRoot({ defaults: { auth: { bearer: 'shared' } }, configuration: { HttpClients } }),
    );
    for (const name of Object.keys(HttpClients)) await factory.createClient(name).get('');
    expect(sentTokens(server)).toEqual(['Bearer t1', `Basic ${btoa('a:1234')}`, undefined]);
    expect(Object.fromEntries(formOf(issuer.requests[0]!))).toEqual({
      grant_type: 'client_credentials',
      scope: 'read write',
      audience: 'shop',
      client_id: '42',
      client_secret: 'x',
    });
  });
});
