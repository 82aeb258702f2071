import { inspect } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { HttpResponse, type OAuth2Options } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import { certificates } from '../support/certificates.js';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { formOf, serveApi, serveIssuer } from './support.js';

const GRANT = ['grant_type', 'client_credentials'];
const BASIC = `Basic ${btoa('shop:hunter2')}`;

describe('the token request', () => {
  it.each<[Partial<OAuth2Options>, string | undefined, string[][]]>([
    [{}, BASIC, [GRANT]],
    [{ clientId: 'a:b', clientSecret: 'c d+é~\n' }, `Basic ${btoa('a%3Ab:c+d%2B%C3%A9~')}`, [GRANT]],
    [
      { clientAuthentication: 'body', clientSecret: 'a&b' },
      undefined,
      [GRANT, ['client_id', 'shop'], ['client_secret', 'a&b']],
    ],
    [{ scope: 'a b' }, BASIC, [GRANT, ['scope', 'a b']]],
    [{ scope: ['a', 'b'] }, BASIC, [GRANT, ['scope', 'a b']]],
    [
      { parameters: { audience: 'x', resource: ['y', 'z'], unset: undefined } },
      BASIC,
      [GRANT, ['audience', 'x'], ['resource', 'y'], ['resource', 'z']],
    ],
    [{ parameters: { grant_type: 'account_credentials' } }, BASIC, [['grant_type', 'account_credentials']]],
    [{ headers: { Authorization: 'Custom x' } }, 'Custom x', [GRANT]],
  ])('with %j', async (changes, authorization, form) => {
    const [{ api }, { issuer, oauth2 }] = [await serveApi(), await serveIssuer()];
    const client = makeClient({ baseUrl: api.url, auth: { oauth2: { ...oauth2, ...changes } } });
    expect(await client.getText('')).toBe('t1');
    const request = issuer.requests[0]!;
    expect(request).toMatchObject({ method: 'POST', url: '/token', headers: { accept: 'application/json' } });
    expect(request.headers['content-type']).toMatch(/^application\/x-www-form-urlencoded/);
    expect([request.headers.authorization, formOf(request)]).toEqual([authorization, form]);
  });

  it("has none of the client's headers, query or handlers", async () => {
    const [{ api }, { issuer, oauth2 }] = [await serveApi(), await serveIssuer()];
    await makeClient({
      baseUrl: api.url,
      auth: { oauth2 },
      headers: { 'x-own': 'a' },
      query: { own: 'a' },
      attemptHandlers: [(request, next) => next(request.with({ headers: { 'x-own-too': 'a' } }))],
    }).get('');
    expect(JSON.stringify([issuer.requests[0]?.url, issuer.requests[0]?.headers])).not.toContain('own');
  });

  it("uses the client's TLS settings, whose certificate can stand for the secret", async () => {
    const { ca, server, client } = await certificates();
    const { api } = await serveApi();
    const issuer = await serve({ body: { access_token: 'mtls' } }, { tls: { ...server, ca, requestCert: true } });
    const auth = { oauth2: { tokenUrl: issuer.url, clientId: 'shop' } };
    expect(await makeClient({ baseUrl: api.url, auth, tls: { ca, ...client } }).getText('')).toBe('mtls');
    expect(issuer.requests[0]?.clientCertificate?.subject.CN).toBe('client');
    expect(formOf(issuer.requests[0]!)).toEqual([GRANT, ['client_id', 'shop']]);
  });

  it('is sent again when a reused connection closes under it', async () => {
    const server = await serve(({ url }) => (url === '/token' ? { body: { access_token: 't' } } : {}));
    const oauth2 = { tokenUrl: `${server.url}/token`, clientId: 'shop' };
    const client = makeClient({ baseUrl: server.url, auth: { oauth2 } });
    await client.get('', { auth: false });
    await new Promise(setImmediate);
    server.enqueue(fault.staleKeepAlive({ body: { access_token: 'on a new connection' } }));
    await client.get('');
    expect(server.requests.at(-1)?.headers.authorization).toBe('Bearer t');
  });

  it('goes to a primary handler of your own', async () => {
    const client = makeClient({
      baseUrl: 'http://api.invalid',
      auth: { oauth2: { tokenUrl: 'http://login.invalid', clientId: 'shop' } },
      primaryHandler: () => async (request) =>
        new HttpResponse({ body: request.headers.get('authorization') ?? { access_token: 'fake' } }),
    });
    expect(await client.getText('')).toBe('Bearer fake');
  });
});

describe('a failing token endpoint', () => {
  it.each<[string, Reply]>([
    ['401 (invalid_client)', { status: 401, body: { error: 'invalid_client', error_description: 'not hunter2' } }],
    ['answered 400', { status: 400, body: { error: 'hunter2' } }],
    ['answered 503', { status: 503, body: { access_token: 'hunter2' } }],
    ['follows no redirect', { status: 307, headers: { location: '/hunter2' } }],
    ['usable "access_token"', { body: '<html>hunter2' }],
    ['usable "access_token"', { body: { access_token: 'hunter2\r\nx: y' } }],
    ['usable "access_token"', { body: { access_token: '' } }],
    ['only bearer tokens', { body: { access_token: 'hunter2', token_type: 'DPoP' } }],
    ['ConfigurationLimitExceeded', { body: { access_token: 'a'.repeat(1024 * 1024) } }],
    ['TransportError', fault.reset()],
  ])('is UserAuthenticationError (%s), with no secret, and the next call asks again', async (reason, reply) => {
    const [{ api }, { issuer, oauth2 }] = [await serveApi(), await serveIssuer()];
    issuer.enqueue(reply);
    const client = makeClient({
      baseUrl: api.url,
      auth: { oauth2: { ...oauth2, tokenUrl: `${issuer.url}?k=hunter2` } },
    });
    const error = await rejection(client.get('a'));
    expect(error).toMatchObject({ code: 'UserAuthenticationError', url: `${api.url}/a`, requestSent: false });
    expect(error.status).toBeUndefined();
    expect(error.message).toContain(reason);
    expect(inspect(error, { depth: 9, showHidden: true }) + JSON.stringify(error)).not.toContain('hunter2');
    expect([api.requestCount, issuer.requestCount]).toEqual([0, 1]);
    expect(await client.getText('a')).toBe('t1');
  });

  it('leaves its answer in the cause', async () => {
    const body = { error: 'invalid_scope', error_description: 'no such scope' };
    const issuer = await serve({ status: 400, body });
    const client = makeClient({ baseUrl: issuer.url, auth: { oauth2: { tokenUrl: issuer.url, clientId: 'shop' } } });
    expect((await rejection(client.get(''))).cause).toMatchObject({ status: 400, data: body });
  });

  it('is given up after its timeout', async () => {
    const issuer = await serve(fault.hang());
    const oauth2 = { tokenUrl: issuer.url, clientId: 'shop', timeout: 30 };
    const error = await rejection(makeClient({ baseUrl: issuer.url, auth: { oauth2 } }).get(''));
    expect(error).toMatchObject({ code: 'UserAuthenticationError', cause: { code: 'Timeout' } });
    expect(error.message).toContain('"auth.oauth2.timeout"');
  });
});
