import { describe, expect, test } from '@jest/globals';
import { HttpClientConfigurationError, type ServiceQuery } from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { answers, catalogClient, echoClient, hosts, setVariables } from './fleet.js';

describe('discovery.services', () => {
  test('sends to the endpoint under its own host, and the response keeps the logical URL', async () => {
    const server = await serve();
    const client = catalogClient({
      baseUrl: 'http://catalog/v2',
      discovery: { services: { catalog: [`${server.url}/shop/`] } },
    });
    const response = await client.get('products', { query: { page: 2 } });
    expect(response.url).toBe('http://catalog/v2/products?page=2');
    expect(server.requests).toMatchObject([
      { url: '/shop/v2/products?page=2', headers: { host: `127.0.0.1:${server.port}` } },
    ]);
  });

  const both = { https: ['https://secure'], http: ['http://plain'], admin: 'http://admin:9' };
  test.each<[string, any, string]>([
    ['http://catalog', { Catalog: ['http://a'] }, 'http://a/'],
    ['http://CATALOG.:8080', { catalog: 'http://a' }, 'http://a/'],
    ['http://catalog', { catalog: [new URL('http://a:1')] }, 'http://a:1/'],
    ['http://catalog', { catalog: [' a:81 '] }, 'http://a:81/'],
    ['https://catalog', { catalog: ['[::1]:81'] }, 'https://[::1]:81/'],
    ['https+http://catalog', { catalog: { http: ['a:81'] } }, 'http://a:81/'],
    ['https+http://catalog', { catalog: both }, 'https://secure/'],
    ['http+https://catalog', { catalog: both }, 'http://plain/'],
    ['http://catalog', { catalog: both }, 'http://plain/'],
    ['https+http://catalog', { catalog: ['http://a', 'https://b'] }, 'https://b/'],
    ['https+http://catalog', { catalog: ['http://a'] }, 'http://a/'],
    ['http://catalog', { catalog: ['https://b'] }, 'https://b/'],
    ['http://catalog', { catalog: { ...both, Default: ['http://first'] } }, 'http://first/'],
    ['http://_admin.catalog', { catalog: both }, 'http://admin:9/'],
    ['https+http://_Admin.Catalog', { catalog: both }, 'http://admin:9/'],
    ['http://_admin.catalog', { '_admin.catalog': ['http://a'] }, 'http://a/'],
    ['http://my-api', { MY_API: ['http://a'] }, 'http://a/'],
    ['http://_other.catalog', { catalog: both }, 'http://_other.catalog/'],
    ['http://constructor', {}, 'http://constructor/'],
    ['https+http://unknown:443', {}, 'https://unknown/'],
    ['http+https://127.0.0.1:1', { '127.0.0.1': ['http://a'] }, 'http://127.0.0.1:1/'],
  ])('%s with %j goes to %s', async (baseUrl, services, expected) => {
    expect(await answers(echoClient({ baseUrl, discovery: { services } }), 2)).toEqual([expected, expected]);
  });

  test('an unknown name goes to ordinary DNS, under the first scheme', async () => {
    const server = await serve({ body: 'here' });
    const client = catalogClient({
      baseUrl: `http+https://legacy:${server.port}`,
      connections: { lookup: hosts('legacy') },
      discovery: true,
    });
    expect(await client.getText('')).toBe('here');
    expect(client.stats().discovery).toEqual({ services: [] });
    expect(await rejection(catalogClient({ discovery: true }).get(''))).toMatchObject({ code: 'NameResolutionError' });
  });
});

describe('variables', () => {
  test.each<[string, Record<string, string>, string[]]>([
    [
      'https+http://catalog',
      { services__catalog__https__10: 'https://b', services__catalog__https__2: 'https://a' },
      ['https://a/', 'https://b/'],
    ],
    ['http://catalog', { SERVICES__CATALOG__HTTP__0: 'http://a\r' }, ['http://a/']],
    ['http://catalog', { services__catalog__0: 'http://a' }, ['http://a/']],
    ['http://catalog', { services__catalog__http: 'a:81' }, ['http://a:81/']],
    ['http://catalog', { services__catalog: 'http://a' }, ['http://a/']],
    ['http://my-api', { 'services__my-api__http__0': 'http://a' }, ['http://a/']],
    ['http://my-api', { services__my_api__http__0: 'http://a' }, ['http://a/']],
    ['http://_admin.catalog', { services__catalog__admin__0: 'http://a' }, ['http://a/']],
    [
      'http://catalog',
      { services__catalog__tcp__0: 'tcp://db:1', services__catalog__http__0: 'http://a' },
      ['http://a/'],
    ],
    [
      'http://catalog',
      { services__catalog__http__0: '', services__catalog2__http__0: 'http://a' },
      ['http://catalog/'],
    ],
  ])('%s with %j', async (baseUrl, variables, expected) => {
    setVariables(variables);
    expect(await answers(echoClient({ baseUrl, discovery: true }), expected.length)).toEqual(expected);
  });

  test('are not read with discovery off', async () => {
    setVariables({ services__catalog__http__0: 'http://a' });
    expect(await echoClient({}).getText('http://catalog')).toBe('http://catalog/');
  });

  test('a bad one fails the call, with its name and without its value', async () => {
    setVariables({ services__catalog__http__0: 'http://user:hunter2@a' });
    const error = await rejection(echoClient({ discovery: true }).get('http://catalog'));
    expect(error).toMatchObject({ code: 'NameResolutionError', requestSent: false, attempts: 1 });
    expect(error.message).toContain('"services__catalog__http__0" must have no user info');
    expect(JSON.stringify(error)).not.toContain('hunter2');
  });
});

describe("a user's resolver", () => {
  test('comes after services and variables, and the first with endpoints wins', async () => {
    setVariables({ services__a__0: 'http://variable', services__b__0: 'http://variable' });
    const registry = {
      url: 'http://second',
      resolve() {
        return [this.url];
      },
    };
    const client = echoClient({
      discovery: {
        services: { a: ['http://listed'] },
        resolvers: [async ({ name }) => (name === 'd' ? [] : ['http://first']), registry],
      },
    });
    const found = await Promise.all(['a', 'b', 'c', 'd'].map((name) => client.getText(`http://${name}`)));
    expect(found).toEqual(['http://listed/', 'http://variable/', 'http://first/', 'http://second/']);
  });

  test('is asked once for many calls, with the parts of the origin', async () => {
    const queries: ServiceQuery[] = [];
    const client = echoClient({ discovery: { resolvers: [(query) => void queries.push(query)] } });
    await Promise.all(Array.from({ length: 50 }, () => client.get('https+http://_admin.Catalog:8443/x')));
    expect(queries).toMatchObject([{ name: 'catalog', endpoint: 'admin', schemes: ['https', 'http'], port: 8443 }]);
  });

  test.each<[any, string]>([
    ['http://a', '"discovery.resolvers[0]()" must be an array'],
    [['ftp://a'], '"discovery.resolvers[0]()[0]" is not valid'],
    [[{ url: 'http://a', host: 'a\r\nx: y' }], '[0].host" must be a host'],
    [[{ url: 'http://a', wieght: 1 }], 'Did you mean "weight"?'],
  ])('that gives %j fails the call', async (answer, message) => {
    const error = await rejection(echoClient({ discovery: { resolvers: [() => answer] } }).get('http://catalog'));
    expect(error).toMatchObject({ code: 'NameResolutionError', message: expect.stringContaining(message) });
  });
});

test.each<[any, string]>([
  [{ services: { catalog: ['http:/a'] } }, 'discovery.services.catalog[0]'],
  [{ services: { catalog: { https: [undefined] } } }, 'discovery.services.catalog.https[0]'],
  [{ services: { catalog: ['https+http://a'] } }, 'discovery.services.catalog[0]'],
  [{ services: { catalog: ['http://a?key=1'] } }, 'discovery.services.catalog[0]'],
  [{ services: { catalog: ['a:99999'] } }, 'discovery.services.catalog[0]'],
  [{ services: { catalog: [{ url: 'http://a', weight: -1 }] } }, 'discovery.services.catalog[0].weight'],
  [{ services: { 'http://catalog': ['http://a'] } }, 'discovery.services'],
  [{ resolvers: [class Registry {}] }, 'discovery.resolvers[0]'],
  [{ refresh: 0 }, 'discovery.refresh'],
  [{ balance: 'random' }, 'discovery.balance'],
])('%j fails at start-up', (discovery, option) => {
  expect(() => echoClient({ discovery })).toThrow(HttpClientConfigurationError);
  expect(() => echoClient({ discovery })).toThrow(`"${option}"`);
});
