import { Readable } from 'node:stream';
import { describe, expect, it } from '@jest/globals';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { captureLogs, rejection, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { gate, holdClock, sentTokens, serveApi, serveIssuer, times } from './support.js';

async function setUp(fields?: object, options?: HttpClientOptions) {
  const [{ api, revoked }, { issuer, oauth2 }] = [await serveApi(), await serveIssuer(fields)];
  const client = makeClient({ baseUrl: api.url, auth: { oauth2 }, connections: { max: 8 }, ...options });
  return { api, revoked, issuer, client };
}

describe('a kept token', () => {
  it('is asked for once by 1,000 calls at once, and once more by 1,000 401s', async () => {
    const { api, revoked, issuer, client } = await setUp(undefined, { timeout: '2m' });
    expect(new Set(await times(1000, () => client.getText('')))).toEqual(new Set(['t1']));
    expect(issuer.requestCount).toBe(1);
    revoked.add('t1');
    expect(new Set(await times(1000, () => client.getText('')))).toEqual(new Set(['t2']));
    expect([issuer.requestCount, api.requestCount]).toEqual([2, 3000]);
  }, 120_000);

  it('reaches the others when the caller who asked for it gives up', async () => {
    const { issuer, client } = await setUp();
    const { open, opened } = gate();
    issuer.enqueue(() => opened.then(() => ({ body: { access_token: 'slow' } })));
    const controller = new AbortController();
    const [first, second] = [rejection(client.get('', { signal: controller.signal })), client.getText('')];
    await issuer.waitForRequest();
    controller.abort();
    expect(await first).toMatchObject({ code: 'Canceled', requestSent: false });
    open();
    expect([await second, issuer.requestCount]).toEqual(['slow', 1]);
  });

  it('that cannot be had gives each waiting call an exception of its own', async () => {
    const { issuer, client } = await setUp();
    issuer.enqueue({ status: 500 });
    const errors = await times(3, (index) => rejection(client.get(`${index}`)));
    expect(errors.map(({ code, url }) => code + url.slice(-2))).toEqual(
      [0, 1, 2].map((index) => `UserAuthenticationError/${index}`),
    );
    expect(issuer.requestCount).toBe(1);
  });

  it.each([
    [3600, 3_540_000, 3_590_000],
    ['3600', 3_540_000, 3_590_000],
    [10, 5000, 9000],
    [0, 500, 900],
    [-5, 500, 900],
    [undefined, 240_000, 290_000],
    [null, 240_000, 290_000],
    ['soon', 240_000, 290_000],
  ])('with expires_in %j is renewed from %d ms and not sent from %d ms', async (expiresIn, renewal, end) => {
    const advance = holdClock();
    const { issuer, client } = await setUp({ expires_in: expiresIn });
    await client.get('');
    advance(renewal - 1);
    expect([await client.getText(''), await client.getText(''), issuer.requestCount]).toEqual(['t1', 't1', 1]);
    advance(2);
    expect(await client.getText('')).toBe('t1');
    await until(async () => (await client.getText('')) === 't2');
    advance(end + 1);
    expect([await client.getText(''), issuer.requestCount]).toEqual(['t3', 3]);
  });

  it('serves on while its renewal fails, which is tried again after 5 s', async () => {
    const [advance, logs] = [holdClock(), captureLogs()];
    const { issuer, client } = await setUp();
    await client.get('');
    issuer.enqueue({ status: 503 });
    advance(3_541_000);
    await client.get('');
    await until(() => logs.some(({ message }) => /could not be renewed.*answered 503/.test(message)));
    advance(4900);
    expect([await client.getText(''), await client.getText(''), issuer.requestCount]).toEqual(['t1', 't1', 2]);
    advance(200);
    await until(async () => (await client.getText('')) === 't2');
  });

  it('survives a rotation', async () => {
    const advance = holdClock();
    const { client } = await setUp();
    await client.get('');
    advance(121_000);
    expect([await client.getText(''), client.stats().rotations]).toEqual(['t1', 1]);
  });
});

describe('a 401', () => {
  it('is replayed with the same body, each time that a token is revoked', async () => {
    const { api, revoked, client } = await setUp();
    for (const [old, fresh] of [
      ['t1', 't2'],
      ['t2', 't3'],
    ] as const) {
      revoked.add(old);
      expect(await (await client.post('', { a: 1 })).text()).toBe(fresh);
    }
    expect(api.requests.map(({ body }) => body.toString())).toEqual(Array(4).fill('{"a":1}'));
  });

  it('is replayed for a stream() too', async () => {
    const { revoked, client } = await setUp();
    revoked.add('t1');
    expect(await (await client.stream('')).text()).toBe('t2');
  });

  it('for every token costs one token request in 5 s', async () => {
    const advance = holdClock();
    const { api, revoked, issuer, client } = await setUp();
    revoked.has = () => true;
    expect(await rejection(client.get(''))).toMatchObject({ code: 'StatusNotSuccess', status: 401, attempts: 2 });
    advance(4900);
    for (let round = 0; round < 5; round++) await times(10, () => rejection(client.get('')));
    expect([issuer.requestCount, api.requestCount]).toEqual([2, 52]);
    advance(200);
    await rejection(client.get(''));
    expect(issuer.requestCount).toBe(3);
  });

  it('is handed back when the endpoint gives the same token again', async () => {
    holdClock();
    const { api, revoked, issuer, client } = await setUp({ access_token: 'same' });
    revoked.add('same');
    for (let call = 0; call < 3; call++) expect((await client.send({ url: '' })).status).toBe(401);
    expect([issuer.requestCount, api.requestCount]).toEqual([2, 3]);
  });

  it('is handed back when the body was a stream, and the next call has a new token', async () => {
    holdClock();
    const { api, revoked, client } = await setUp();
    revoked.has = () => true;
    for (let call = 0; call < 3; call++)
      expect(await rejection(client.post('', Readable.from(['a'])))).toMatchObject({ status: 401, attempts: 1 });
    expect(sentTokens(api)).toEqual(['Bearer t1', 'Bearer t2', 'Bearer t2']);
  });

  it('becomes UserAuthenticationError when no other token is to be had', async () => {
    const { revoked, issuer, client } = await setUp();
    await client.get('');
    revoked.add('t1');
    issuer.enqueue({ status: 500 });
    expect(await rejection(client.get(''))).toMatchObject({ code: 'UserAuthenticationError', requestSent: true });
    expect(await client.getText('')).toBe('t2');
  });

  it('is the only status that asks for a new token', async () => {
    const { api, issuer, client } = await setUp();
    api.enqueue({ status: 403 });
    expect([(await client.send({ url: '' })).status, issuer.requestCount]).toEqual([403, 1]);
  });
});
