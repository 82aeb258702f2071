import { describe, expect, it } from '@jest/globals';
import type { AuthOptions } from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

describe('fixed credentials', () => {
  it.each<[AuthOptions, string, string]>([
    [{ bearer: 'abc' }, 'authorization', 'Bearer abc'],
    [{ bearer: ' abc\r\n' }, 'authorization', 'Bearer abc'],
    [{ bearer: 'bearer abc' }, 'authorization', 'Bearer abc'],
    // The two examples of RFC 7617.
    [
      { basic: { username: 'Aladdin', password: 'open sesame' } },
      'authorization',
      'Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==',
    ],
    [{ basic: { username: 'test', password: '123£' } }, 'authorization', 'Basic dGVzdDoxMjPCow=='],
    [{ basic: { username: 'key', password: '' } }, 'authorization', `Basic ${btoa('key:')}`],
    [{ basic: { username: '', password: 'a:b \n' } }, 'authorization', `Basic ${btoa(':a:b ')}`],
    [{ apiKey: { header: 'X-Shop-Key', value: 'k1\n' } }, 'x-shop-key', 'k1'],
  ])('sends %j in place of a header of that name, and does not replay a 401', async (auth, name, value) => {
    const server = await serve({ status: 401 });
    const call = makeClient({ baseUrl: server.url, auth }).get('a', { headers: { [name]: 'other' } });
    expect(await rejection(call)).toMatchObject({ code: 'StatusNotSuccess', status: 401, attempts: 1 });
    expect(server.requests.map((request) => request.headers[name])).toEqual([value]);
  });

  it('escapes a key in the query, and keeps it out of response.url', async () => {
    const server = await serve();
    const client = makeClient({ baseUrl: server.url, auth: { apiKey: { query: 'api key', value: 'a&b=é' } } });
    expect((await client.get('a?x=1')).url).toBe(`${server.url}/a?x=1`);
    await client.get('b?api+key=other');
    expect(server.requests.map((request) => request.url)).toEqual([
      '/a?x=1&api%20key=a%26b%3D%C3%A9',
      '/b?api%20key=a%26b%3D%C3%A9',
    ]);
  });

  it('takes the key out of a redirect that repeats the query, however it is escaped', async () => {
    const [server, other] = [await serve(), await serve()];
    server.enqueue(
      { status: 301, headers: { location: '/a/?x=1&key=a%20b' } },
      { status: 302, headers: { location: `${other.url}/b?key=a+b&x=1&key=its-own#top` } },
    );
    const response = await makeClient({ baseUrl: server.url, auth: { apiKey: { query: 'key', value: 'a b' } } }).get(
      'a?x=1',
    );
    expect(server.requests.map(({ url }) => url)).toEqual(['/a?x=1&key=a%20b', '/a/?x=1&key=a%20b']);
    expect([other.requests[0]?.url, response.url]).toEqual(['/b?x=1&key=its-own', `${other.url}/b?x=1&key=its-own`]);
  });

  it('follows a service to its discovered endpoint', async () => {
    const server = await serve();
    const client = makeClient({
      baseUrl: 'http://catalog',
      discovery: { services: { catalog: [`${server.url}/v2`] } },
      auth: { apiKey: { query: 'key', value: 'k1' } },
    });
    expect((await client.get('a')).url).toBe('http://catalog/a');
    expect(server.requests[0]?.url).toBe('/v2/a?key=k1');
  });
});

describe.each<[string, AuthOptions]>([
  ['a token', { bearer: 's3cret' }],
  ['a token function', { bearer: () => 's3cret' }],
  ['a key in a header', { apiKey: { header: 'x-key', value: 's3cret' } }],
  ['a key in the query', { apiKey: { query: 'key', value: 's3cret' } }],
])('where %s goes', (_, auth) => {
  const got = (server: Awaited<ReturnType<typeof serve>>) =>
    server.requests.map(({ url, headers }) => JSON.stringify([url, headers]).includes('s3cret'));

  it('to the base and to listed origins, unless the call or its view says no', async () => {
    const [base, listed] = [await serve(), await serve()];
    const client = makeClient({ baseUrl: base.url, allowedOrigins: [listed.url], auth });
    await client.get('a');
    await client.get(listed.url);
    await client.get('a', { auth: false });
    await client.with({ auth: false }).get('a');
    expect([got(base), got(listed)]).toEqual([[true, false, false], [true]]);
  });

  it('never to "any" origin', async () => {
    const [base, other] = [await serve(), await serve()];
    await makeClient({ baseUrl: base.url, allowedOrigins: '*', auth }).get(other.url);
    expect(got(other)).toEqual([false]);
  });

  it('with a redirect, until that leaves the known origins', async () => {
    const base = await serve();
    const other = await serve({ status: 302, headers: { location: `${base.url}/back` } });
    base.enqueue({ status: 302, headers: { location: '/b' } }, { status: 302, headers: { location: other.url } });
    await makeClient({ baseUrl: base.url, auth }).get('a');
    expect([got(base), got(other)]).toEqual([[true, true, false], [false]]);
  });
});
