import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import type { HttpCookieJar } from 'nestjs-http-client-factory';
import type { TestServer } from 'nestjs-http-client-factory/testing';
import { CookieJar } from 'tough-cookie';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const sent = (server: TestServer) => server.requests.map((request) => request.headers.cookie);
const sets = (...cookies: string[]) => ({ headers: { 'set-cookie': cookies } });

describe('cookies', () => {
  it('are off by default', async () => {
    const server = await serve(sets('a=1'));
    const client = makeClient({ baseUrl: server.url });
    await client.get('');
    await client.get('');
    expect(sent(server)).toEqual([undefined, undefined]);
  });

  it('are stored in order, from any status and from streams, and bad ones are dropped', async () => {
    const server = await serve();
    server.enqueue(
      { status: 500, ...sets('a=1', 'a=2; Expires=Fri, 01 Jan 2100 00:00:00 GMT', '', 'x=1; Domain=other.invalid') },
      sets('b=3', 'c=4; Path=/elsewhere'),
      sets('a=; Max-Age=0'),
    );
    const client = makeClient({ baseUrl: server.url, cookies: { jar: new CookieJar() } });
    await client.send({ url: '' });
    (await client.stream('')).discard();
    await client.get('');
    await client.get('');
    expect(sent(server)).toEqual([undefined, 'a=2', 'a=2; b=3', 'b=3']);
  });

  it('are stored and sent on every hop, each host getting its own', async () => {
    const server = await serve();
    const login = await serve(
      { status: 302, headers: { location: `${server.url}/c`, 'set-cookie': 'login=2' } },
      { host: 'localhost' },
    );
    server.enqueue(
      { status: 302, headers: { location: '/b', 'set-cookie': 'shop=1' } },
      { status: 302, headers: { location: login.url } },
    );
    const jar = new CookieJar();
    await jar.setCookie('login=1', login.url);
    await makeClient({ baseUrl: server.url, cookies: { jar } }).get('a');
    expect([sent(server), sent(login)]).toEqual([[undefined, 'shop=1', 'shop=1'], ['login=1']]);
    expect(await jar.getCookieString(login.url)).toBe('login=2');
  });

  it('from a failed attempt go with its retry', async () => {
    const server = await serve();
    server.enqueue({ status: 503, ...sets('node=2') });
    const resilience = { retry: { delay: 1 } };
    await makeClient({ baseUrl: server.url, resilience, cookies: { jar: new CookieJar() } }).get('');
    expect(sent(server)).toEqual([undefined, 'node=2']);
  });

  it.each([true, false])("come from a call's jar, then a view's, then the client's (it has one: %s)", async (own) => {
    const server = await serve();
    const jarWith = (cookie: string) => {
      const jar = new CookieJar();
      jar.setCookieSync(cookie, server.url);
      return { jar };
    };
    const client = makeClient({ baseUrl: server.url, cookies: own && jarWith('of=client') });
    const view = client.with({ cookies: jarWith('of=view') });
    await view.get('', { cookies: jarWith('of=call') });
    await view.get('');
    await view.get('', { cookies: false });
    await client.get('', { resilience: false });
    expect(sent(server)).toEqual(['of=call', 'of=view', undefined, own ? 'of=client' : undefined]);
  });

  it("join the request's own, which win by name", async () => {
    const server = await serve(sets('a=jar', 'b=jar'));
    const client = makeClient({ baseUrl: server.url, cookies: { jar: new CookieJar() } });
    await client.get('');
    await client.get('', { headers: { Cookie: 'b=own;c=own;' } });
    expect(sent(server)[1]).toBe('b=own; c=own; a=jar');
  });

  it.each([
    ['http://catalog', 'http://catalog/a'],
    ['https+http://catalog', 'https://catalog/a'],
  ])('belong to the service %s, not to its endpoint, and the jar sees no query', async (baseUrl, expected) => {
    const server = await serve(sets('a=1'));
    const urls: string[] = [];
    const jar: HttpCookieJar = { getCookieString: (url) => void urls.push(url), setCookie: (_, url) => urls.push(url) };
    const discovery = { services: { catalog: [`${server.url}/v2`] } };
    await makeClient({ baseUrl, discovery, cookies: { jar }, auth: { apiKey: { query: 'k', value: 'v' } } }).get(
      'a?b=c',
    );
    expect(urls).toEqual([expected, expected]);
  });
});

describe('a bad jar', () => {
  const broken = () => Promise.reject(new Error('cannot write session=s3cret'));
  const hung = () => new Promise<string>(() => undefined);

  it.each<[string, object, object]>([
    ['cannot be read', { getCookieString: broken }, { code: 'Unknown', requestSent: false }],
    ['cannot be written', { setCookie: broken }, { code: 'Unknown', requestSent: true, status: 200 }],
    ['gives a line break', { getCookieString: () => 'a=s3cret\r\nx: y' }, { code: 'InvalidRequest' }],
    ['lacks a method', { setCookie: undefined }, { code: 'InvalidRequest', requestSent: false }],
  ])('that %s fails the call, and no cookie shows', async (_, methods, expected) => {
    const server = await serve(sets('session=s3cret'));
    const jar = { getCookieString: () => '', setCookie: () => undefined, ...methods };
    const error = await rejection(makeClient().get(server.url, { cookies: { jar } }));
    expect(error).toMatchObject(expected);
    expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.toContain('s3cret');
  });

  it('that hangs is bounded by the timeout', async () => {
    const server = await serve();
    const cookies = { jar: { getCookieString: hung, setCookie: hung } };
    expect((await rejection(makeClient({ cookies, timeout: 20 }).get(server.url))).code).toBe('Timeout');
  });
});
