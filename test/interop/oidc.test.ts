import { generateKeyPairSync } from 'node:crypto';
import { request as httpRequest } from 'node:http';
import { describe, expect, it, jest } from '@jest/globals';
import type { OAuth2Options } from 'nestjs-http-client-factory';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import Provider from 'oidc-provider';
import { times } from '../auth/support.js';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

// Each of these characters changes under form encoding, which Basic client authentication needs.
const SECRET = 'p@ss: w+rd%20&~/=';
const RESOURCE = 'urn:shop:catalog';
const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });

// It warns of its in-memory store at each start.
jest.spyOn(console, 'warn').mockImplementation(() => undefined);

/** oidc-provider, and an API that checks each token with it. */
async function setUp() {
  const issuer = await serve(nodeHandler((request, response) => handle(request, response)));
  const provider = new Provider(issuer.url, {
    clients: (['client_secret_basic', 'client_secret_post'] as const).map((method) => ({
      client_id: `shop:${method}`,
      client_secret: SECRET,
      token_endpoint_auth_method: method,
      grant_types: ['client_credentials'],
      redirect_uris: [],
      response_types: [],
    })),
    scopes: ['read', 'write'],
    jwks: { keys: [{ ...key }] },
    cookies: { keys: ['test'] },
    ttl: { ClientCredentials: 600 },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: { getResourceServerInfo: (_, audience) => ({ audience, scope: 'read write' }) },
    },
  });
  const handle = provider.callback();
  const api = await serve(async ({ headers }) => {
    const token = await provider.ClientCredentials.find(headers.authorization?.replace('Bearer ', '') ?? '');
    return token
      ? { body: { id: token.jti, client: token.clientId, scope: token.scope, aud: token.aud } }
      : { status: 401 };
  });
  const client = (changes: Partial<OAuth2Options> = {}, proxy: string | false = false) => {
    const oauth2 = { tokenUrl: `${issuer.url}/token`, clientId: 'shop:client_secret_basic', clientSecret: SECRET };
    return makeClient({
      baseUrl: api.url,
      auth: { oauth2: { ...oauth2, ...changes } },
      connections: { max: 8 },
      proxy,
    });
  };
  return { issuer, provider, api, client };
}

describe('against oidc-provider', () => {
  it.each([
    ['basic', 'shop:client_secret_basic'],
    ['body', 'shop:client_secret_post'],
  ] as const)('client authentication by %s gets a token with its scope and audience', async (way, clientId) => {
    const { client } = await setUp();
    const options = {
      clientId,
      clientAuthentication: way,
      scope: ['read', 'write'],
      parameters: { resource: RESOURCE },
    };
    expect(await client(options).getJson('')).toMatchObject({ client: clientId, scope: 'read write', aud: RESOURCE });
  });

  it('1,000 calls share one token, and one more after it is revoked', async () => {
    const { issuer, provider, client } = await setUp();
    const shop = client();
    const round = async () => [...new Set(await times(1000, async () => (await shop.getJson<any>('')).id))];
    const first = await round();
    await (await provider.ClientCredentials.find(first[0]))!.destroy();
    const second = await round();
    expect([first.length, second.length, issuer.requestCount]).toEqual([1, 1, 2]);
    expect(second).not.toEqual(first);
  });

  it('a wrong secret is UserAuthenticationError', async () => {
    const { client } = await setUp();
    const error = await rejection(client({ clientSecret: 'wrong' }).get(''));
    expect([error.code, error.message]).toEqual([
      'UserAuthenticationError',
      expect.stringContaining('401 (invalid_client)'),
    ]);
  });

  it("the token request goes through the client's proxy", async () => {
    const { issuer, api, client } = await setUp();
    const proxy = await serve(
      nodeHandler((request, response) => {
        const { method, headers, url = '' } = request;
        if (![issuer.url, api.url].includes(new URL(url).origin)) return response.writeHead(403).end();
        const forwarded = httpRequest(url, { method, headers, agent: false }, (answer) =>
          answer.pipe(response.writeHead(answer.statusCode!, answer.headers)),
        );
        return request.pipe(forwarded);
      }),
    );
    await client({}, proxy.url).get('');
    expect(proxy.requests.map(({ url }) => url)).toEqual([`${issuer.url}/token`, `${api.url}/`]);
  });
});
