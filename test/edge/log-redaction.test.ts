import { Readable } from 'node:stream';
import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import {
  type CallOptions,
  type HttpClientOptions,
  HttpResponse,
  type LoggingOptions,
} from 'nestjs-http-client-factory';
import type { Reply } from 'nestjs-http-client-factory/testing';
import { captureLogs, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { relevant } from './gateway.js';

async function lineOf(
  logging: LoggingOptions,
  reply: Reply,
  client: HttpClientOptions = {},
  call: CallOptions & { body?: unknown } = {},
) {
  const logs = captureLogs();
  const http = makeClient({ baseUrl: (await serve(reply)).url, logging: { level: 'debug', ...logging }, ...client });
  await http.post('a', call.body, Object.fromEntries(Object.entries(call).filter(([key]) => key !== 'body')));
  return relevant(logs)[0]!.message as string;
}

const echo: Reply = ({ url, headers }) => ({ body: { said: [url, ...Object.values(headers)] } });

describe('headers', () => {
  const headers = { 'x-tenant': 'acme', 'x-other': 'hidden', authorization: 'Bearer hidden', 'x-request-id': 'r-1' };

  it('and bodies are left out unless asked for', async () => {
    expect(await lineOf({}, { body: 'text' }, { headers }, { body: 'text' })).toMatch(/ms\)$/);
  });

  it('show only values that are known to be harmless or are listed, and never a credential', async () => {
    const line = await lineOf(
      { headers: ['X-Tenant', 'authorization', 'set-cookie'], redact: ['ETag'] },
      { headers: { 'set-cookie': 'hidden', etag: 'hidden', 'retry-after': '3' } },
      { headers },
    );
    for (const part of ['"x-tenant":"acme"', '"x-request-id":"r-1"', '"x-other":"***"', '"retry-after":"3"'])
      expect(line).toContain(part);
    expect(line).not.toContain('hidden');
  });

  it.each<HttpClientOptions['auth']>([
    { apiKey: { header: 'X-Request-Id', value: 'hidden' } },
    { apiKey: { header: 'x-tenant', value: 'hidden' } },
    { apiKey: { query: 'q', value: 'hidden/+ é' } },
    { bearer: 'hidden' },
    { bearer: () => 'hidden' },
  ])('hide %j, also when the server quotes it', async (auth) => {
    const line = await lineOf({ headers: ['x-tenant'], body: true }, echo, { auth });
    expect(line).toContain('responseBody={"said":');
    expect(line).not.toContain('hidden');
  });
});

describe('bodies', () => {
  const json = 'application/json';

  it.each([
    [json, '{ "id": 9007199254740993, "Password": "x" }', '{"id":9007199254740993,"Password":"***"}'],
    [json, '[{"tokens":[{"a":"]"},2],"author":"me"}]', '[{"tokens":"***","author":"me"}]'],
    [
      json,
      '\ufeff{"pa\\u0073sword":1,"e_mail":"x","apiKey":null}',
      '{"pa\\u0073sword":"***","e_mail":"***","apiKey":"***"}',
    ],
    [json, '{"next":"https://u:p@h/a?sig=x&page=2"}', '{"next":"https://***@h/a?sig=***&page=2"}'],
    [json, '{"inner":"{\\"secret\\":\\"x\\"}"}', '{"inner":"{\\"secret\\":***}"}'],
    [
      json,
      '{"PINCode":1,"JWTId":2,"PINs":3,"SPINRate":4}',
      '{"PINCode":"***","JWTId":"***","PINs":"***","SPINRate":4}',
    ],
    ['application/x-ndjson', '{"pin":1}\n{"pin":2}', '{"pin":"***"}{"pin":"***"}'],
    ['text/plain', '{"access_token":"x"}', '{"access_token":"***"}'],
    [
      'application/x-www-form-urlencoded',
      'client%5Fsecret=x&code=x&user%5Bemail%5D=x&a=b',
      'client%5Fsecret=***&code=***&user%5Bemail%5D=***&a=b',
    ],
    [
      'text/xml',
      '<a key="x" b="c"><w:Password t="1">x</w:Password><d>e</d></a>',
      '<a key=*** b="c"><w:Password t="1">***</w:Password><d>e</d></a>',
    ],
    ['text/plain', 'Authorization: Bearer x\nname: me', 'Authorization: ***\\u000aname: me'],
    ['image/png', 'binary', '<6 bytes>'],
  ])('of %s: %s', async (type, body, expected) => {
    const headers = { 'content-type': type };
    const line = await lineOf({ body: true, redact: ['email'] }, { headers, body }, {}, { headers, body });
    expect(line.slice(line.indexOf(' requestBody='))).toBe(` requestBody=${expected} responseBody=${expected}`);
  });

  it('are capped at 2,048 bytes or the number given', async () => {
    expect(await lineOf({ body: true }, { body: 'x'.repeat(5000) })).toMatch(/responseBody=x{2048}… <5000 bytes>$/);
    expect(await lineOf({ body: 3 }, { body: 'abcd' })).toMatch(/responseBody=abc… <4 bytes>$/);
  });

  it('hide a quoted credential that the cap cuts, and a Basic password in the clear', async () => {
    const auth = { basic: { username: 'user', password: 'hidden-words' } };
    expect(await lineOf({ body: 26 }, { body: 'no: hidden-words or hidden-words' }, { auth })).toMatch(
      /responseBody=no: \*\*\* or \*\*\*… <32 bytes>$/,
    );
  });

  it('are not read if they are streams', async () => {
    const logs = captureLogs();
    const server = await serve(({ body }) => ({ body }));
    const http = makeClient({ baseUrl: server.url, logging: { level: 'log', body: true } });
    const response = await http.stream('a', { method: 'POST', body: Readable.from(['whole']) });
    expect(await response.text()).toBe('whole');
    expect(relevant(logs)[0]!.message).toMatch(/requestBody=<stream> responseBody=<stream>$/);
  });

  it('hide a secret field in any JSON, wherever the cap falls', async () => {
    const logs = captureLogs();
    const name = fc.constantFrom('password', 'X-Api-Key', 'refreshToken', 'client_secret');
    const spacing = fc.constantFrom(0, 2);
    await fc.assert(
      fc.asyncProperty(
        fc.jsonValue(),
        name,
        fc.string(),
        spacing,
        fc.integer({ min: 1, max: 300 }),
        async (other, key, noise, space, cap) => {
          const secret = `${noise}§${noise}§`;
          const body = JSON.stringify(
            { other, list: [{ [key]: secret }, { [key]: { other, secret: [secret], a: secret } }] },
            null,
            space,
          );
          const primaryHandler = () => () => Promise.resolve(new HttpResponse({ body }));
          await makeClient({ logging: { level: 'log', body: cap }, primaryHandler }).get('http://shop.test');
          const line = logs.at(-1)!.message;
          expect(line).toContain('responseBody={');
          if (!JSON.stringify(other).includes('§')) expect(line).not.toContain('§');
        },
      ),
    );
  });
});
