import { expect, test } from '@jest/globals';
import { loadHttpConfiguration } from 'nestjs-http-client-factory';
import { onCleanup } from '../support/index.js';
import { load, mistake } from './settings.js';

test.each<[string, object, Record<string, string>, object]>([
  ['any letter case', { Timeout: '1s' }, { TIMEOUT: '5s' }, { Timeout: '5s' }],
  ['an alias in the file', { BaseAddress: 'http://a' }, { BaseUrl: 'http://b' }, { BaseAddress: 'http://b' }],
  [
    'an alias in the variable',
    { headers: { A: '1', B: '2' } },
    { DefaultHeaders__a: '3' },
    { headers: { A: '3', B: '2' } },
  ],
  ['a header of the file', { Headers: { 'X-Key': '1' } }, { HEADERS__X_KEY: '2' }, { Headers: { 'X-Key': '2' } }],
  ['a new header', {}, { Headers__X_Api_Key: '2' }, { Headers: { 'X-Api-Key': '2' } }],
  ['a header with an underscore', { Headers: { a_b: null } }, { Headers__a_b: '2' }, { Headers: { a_b: '2' } }],
  [
    'query keys',
    { Query: { apiVersion: 1 } },
    { QUERY__APIVERSION: '2', Query__per_page: '9' },
    { Query: { apiVersion: '2', per_page: '9' } },
  ],
  ['a query key that is a number', {}, { Query__0: 'a' }, { Query: { 0: 'a' } }],
  [
    'items by index',
    { Query: { a: ['x', 'y'] } },
    { Query__a__01: 'Y', Query__a__10: 'last', Query__a__2: 'z' },
    { Query: { a: ['x', 'Y', 'z', 'last'] } },
  ],
  ['an item beside one value', { Query: { a: 'x' } }, { Query__a__1: 'y' }, { Query: { a: ['x', 'y'] } }],
  [
    'an item beside one number',
    { Problems: { Forward: 404 } },
    { Problems__Forward__1: '409' },
    { Problems: { Forward: [404, '409'] } },
  ],
  ['an item beside a query value of true', { Query: { a: true } }, { Query__a__1: 'x' }, { Query: { a: [true, 'x'] } }],
  ['a query value of true for a list', { Query: { a: ['x', 'y'] } }, { Query__a: 'true' }, { Query: { a: 'true' } }],
  [
    'an item in place of a switch',
    { Logging: { Headers: true } },
    { Logging__Headers__1: 'a' },
    { Logging: { Headers: ['a'] } },
  ],
  ['one value for a list', { AllowedOrigins: ['http://a'] }, { AllowedOrigins: '*' }, { AllowedOrigins: '*' }],
  ['true over an object', { Resilience: { Retry: false } }, { Resilience: 'True' }, { Resilience: { Retry: false } }],
  ['a part over false', { Resilience: false }, { Resilience__Retry: 'false' }, { Resilience: { Retry: 'false' } }],
  ['true beside a part', {}, { Resilience: 'true', Resilience__Retry: 'false' }, { Resilience: { Retry: 'false' } }],
  ['false beside a part', {}, { Resilience: 'false', Resilience__Retry: 'true' }, { Resilience: 'false' }],
  ['a line end', {}, { Headers__A: 'key\r\n' }, { Headers: { A: 'key' } }],
  ['one value in two spellings', {}, { TIMEOUT: '1s', Timeout: '1s' }, { TIMEOUT: '1s' }],
])('a variable overrides the file: %s', (_, options, variables, expected) => {
  const env = Object.fromEntries(
    Object.entries(variables).map(([name, value]) => [`HTTPCLIENTS__MY_API__${name}`, value]),
  );
  expect(load({ HttpClients: { 'my-api': options } }, env)).toEqual({ HttpClients: { 'my-api': expected } });
});

test('variables alone make clients and services, and other variables are left out', () => {
  const env = {
    'HttpClients:A:Timeout': '5s',
    services__catalog__https__0: 'https://a',
    SERVICES: 's3,sqs',
    HttpClients__B__Timeout: undefined,
    Other__Timeout: '1',
  };
  expect(loadHttpConfiguration({ env })).toEqual({
    HttpClients: { A: { Timeout: '5s' } },
    Services: { catalog: { https: ['https://a'] } },
  });
});

test('process.env is the default', () => {
  process.env.HttpClients__Own__Timeout = '5s';
  onCleanup(() => delete process.env.HttpClients__Own__Timeout);
  expect(loadHttpConfiguration().HttpClients?.Own).toEqual({ Timeout: '5s' });
  expect(loadHttpConfiguration({ env: {} })).toEqual({});
});

test.each<[Record<string, string>, RegExp]>([
  [
    { HTTPCLIENTS__A__TIMEOUT: 'hunter2' },
    /"HttpClients.A.Timeout" must be a duration.* It is set by the variable HTTPCLIENTS__A__TIMEOUT\.$/,
  ],
  [{ HttpClients__A__BaseUrl: '' }, /"HttpClients.A.BaseUrl" is empty/],
  [{ HttpClients__A__Timout: 'hunter2' }, /Did you mean "timeout"\? It is set by the variable HttpClients__A__Timout/],
  [{ HttpClients__A__AllowedOrigins__7: 'hunter2' }, /the variable HttpClients__A__AllowedOrigins__7/],
  [
    { HttpClients__A__Headers__K: 'hunter2', HttpClients__A__DefaultHeaders__k: 'other' },
    /set twice: by the variable \w+DefaultHeaders__k and by the variable \w+Headers__K/,
  ],
  [{ HttpClients__A__Logging__Redact: 'email,hunter2' }, /"HttpClients.A.Logging.Redact" must be one name.*variable/],
  [{ HttpClients__A__Logging__Redact: '["hunter2"]' }, /"HttpClients.A.Logging.Redact" must be one name/],
  [{ HttpClients__A__Logging__Headers: 'etag; hunter2' }, /"HttpClients.A.Logging.Headers" must be one name/],
  [{ Services__a__https: 'https://a,https://hunter2' }, /"Services.a.https" holds several URLs.*Services__a__https/],
  [{ Services__a__0: 'https://a/; https://hunter2/' }, /"Services.a\[0\]" holds several URLs/],
  [{ HttpClients____Timeout: '1s' }, /has a client with an empty name/],
])('%j is a mistake', (env, expected) => {
  const { message } = mistake(() => load({ HttpClients: { A: { Timeout: '1s' } } }, env));
  expect(message).toMatch(expected);
  expect(message).not.toContain('hunter2');
});

test('a secret alone is told that it does not join the auth in code', () => {
  const { message } = mistake(() => load({}, { HttpClients__A__AUTH__OAuth2__ClientSecret: 'hunter2' }));
  expect(message).toMatch(/tokenUrl" is missing: .* replaces the code's "auth", so give all of it/);
  expect(message).not.toContain('hunter2');
});
