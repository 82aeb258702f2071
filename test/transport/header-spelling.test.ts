import { describe, expect, test } from '@jest/globals';
import { HttpClientFactoryModule, HttpHeaders, InboundContext } from 'nestjs-http-client-factory';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import { load } from '../configuration/settings.js';
import { bootFactory } from '../module/app.js';
import { serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const headers = { SOAPAction: 'urn:a' };

/** A server that notes the header lines of its last request, as they were spelled. */
async function listening(http2 = false) {
  const seen = { lines: [] as string[], url: '' };
  const reply = nodeHandler(({ rawHeaders: raw }, response) => {
    seen.lines = raw.flatMap((name, index) => (index % 2 === 0 ? [`${name}: ${raw[index + 1]}`] : []));
    response.end('[]');
  });
  seen.url = (await serve(reply, { http2 })).url;
  return seen;
}

const soapLines = ({ lines }: { lines: string[] }) => lines.filter((line) => /^soapaction/i.test(line));
const setting = (changes) => (request, next) => next(request.with({ headers: changes }));

async function fromSettings(url: string, client: object, env = {}) {
  const configuration = load({ HttpClients: { soap: client } }, env);
  const factory = await bootFactory(
    HttpClientFactoryModule.forRoot({ configuration, defaults: { headers: { 'x-other': '1' } } }),
  );
  return factory.createClient('soap').get(url);
}

describe('a header is spelled as written over HTTP/1.1', () => {
  test.each<[string, (url: string) => Promise<unknown>]>([
    ["a client's options", (url) => makeClient({ headers }).post(url, 'body')],
    ["a client's pairs", (url) => makeClient({ headers: Object.entries(headers) }).getJson(url)],
    ["a client's HttpHeaders", (url) => makeClient({ headers: new HttpHeaders(headers) }).get(url)],
    ["a call's options", (url) => makeClient().get(url, { headers })],
    ["a call's Map", (url) => makeClient().get(url, { headers: new Map(Object.entries(headers)) })],
    ["a call's HttpHeaders", (url) => makeClient().get(url, { headers: new HttpHeaders(headers) })],
    ["a call, over its client's", (url) => makeClient({ headers: { SoapAction: 'b' } }).get(url, { headers })],
    [
      'a view, under a call',
      (url) =>
        makeClient()
          .with({ headers })
          .get(url, { headers: { 'X-Other': '1' } }),
    ],
    ['a handler', (url) => makeClient({ handlers: [setting(headers)] }).get(url)],
    ['an attempt handler', (url) => makeClient({ attemptHandlers: [setting(headers)] }).get(url)],
    [
      'a client, with a handler that sets it again',
      (url) => makeClient({ headers, handlers: [setting({ soapaction: 'urn:a' })] }).get(url),
    ],
    [
      'a client with credentials and propagation',
      (baseUrl) => makeClient({ baseUrl, headers, auth: { bearer: 't' }, propagate: true }).get(''),
    ],
    [
      'a call that is redirected',
      async (url) => {
        const first = await serve({ status: 307, headers: { location: url } });
        return makeClient({ baseUrl: first.url, allowedOrigins: [url] }).get('', { headers });
      },
    ],
    [
      'an API key',
      (baseUrl) => makeClient({ baseUrl, auth: { apiKey: { header: 'SOAPAction', value: 'urn:a' } } }).get(''),
    ],
    [
      'the list of propagated headers',
      (url) =>
        InboundContext.run({ headers: { soapaction: 'urn:a' } }, () =>
          makeClient({ propagate: { headers: ['SOAPAction'] } }).get(url),
        ),
    ],
    ['an object given to fetch', (url) => makeClient().fetch(url, { headers })],
    ['pairs given to fetch', (url) => makeClient().fetch(url, { headers: Object.entries(headers) })],
    ['a settings file', (url) => fromSettings(url, { Headers: headers })],
    ['a variable', (url) => fromSettings(url, {}, { HttpClients__soap__Headers__SOAPAction: 'urn:a' })],
  ])('from %s', async (_source, call) => {
    const server = await listening();
    await call(server.url);
    expect(soapLines(server)).toEqual(['SOAPAction: urn:a']);
  });

  test('in a token request', async () => {
    const server = await listening();
    const oauth2 = { tokenUrl: server.url, clientId: 'id', headers };
    await expect(makeClient({ baseUrl: server.url, auth: { oauth2 } }).get('')).rejects.toThrow('no token');
    expect(soapLines(server)).toEqual(['SOAPAction: urn:a']);
  });

  test('for each of its values, and in place of a built-in one', async () => {
    const server = await listening();
    await makeClient().get(server.url, { headers: { 'X-Id': ['1', '2'], 'User-Agent': 'app', constructor: 'c' } });
    expect(server.lines.filter((line) => /^(x-id|user-agent|constructor)/i.test(line))).toEqual([
      'User-Agent: app',
      'X-Id: 1',
      'X-Id: 2',
      'constructor: c',
    ]);
  });
});

test('HTTP/2 gets the name in lower case', async () => {
  const server = await listening(true);
  await makeClient({ headers, connections: { http2: 'prior-knowledge' } }).get(server.url);
  expect(soapLines(server)).toEqual(['soapaction: urn:a']);
});

test('a handler sees the name in lower case, and finds it in any', async () => {
  const { url } = await listening();
  let seen!: HttpHeaders;
  await makeClient({ headers, handlers: [(request, next) => ((seen = request.headers), next(request))] }).get(url);
  expect([Object.fromEntries(seen).soapaction, seen.get('SoapAction')]).toEqual(['urn:a', 'urn:a']);
});
