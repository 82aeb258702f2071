import { AsyncLocalStorage } from 'node:async_hooks';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { describe, expect, it, jest } from '@jest/globals';
import type { BearerTokenProvider, HttpClient } from 'nestjs-http-client-factory';
import { rejection, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { holdClock, serveApi, times } from './support.js';

const never = () => new Promise<never>(() => undefined);

async function setUp(provider: BearerTokenProvider) {
  const { api, revoked } = await serveApi();
  const bearer = jest.fn(provider);
  const client = makeClient({ baseUrl: api.url, auth: { bearer }, connections: { max: 8 } });
  return { api, revoked, client, bearer, asks: () => bearer.mock.calls.map(([{ forceRefresh }]) => forceRefresh) };
}

describe('a function that gives a string', () => {
  it("runs for each call in the caller's context, so that no user gets another's token or failure", async () => {
    const user = new AsyncLocalStorage<string>();
    const { revoked, client } = await setUp(async ({ forceRefresh }) => {
      await new Promise(setImmediate);
      if (user.getStore() === 'u0') throw new Error('not signed in');
      return `${user.getStore()}${forceRefresh ? '-new' : ''}`;
    });
    const round = () => times(4, (n) => user.run(`u${n}`, () => client.getText('').catch((error) => error.code)));
    expect(await round()).toEqual(['UserAuthenticationError', 'u1', 'u2', 'u3']);
    revoked.add('u1').add('u2');
    expect(await round()).toEqual(['UserAuthenticationError', 'u1-new', 'u2-new', 'u3']);
  });

  it('runs alone the first time, and is forced once for many 401s', async () => {
    let [cached, fetches] = ['', 0];
    const { revoked, client } = await setUp(async ({ forceRefresh }) => {
      if (cached === '' || forceRefresh)
        cached = await new Promise((resolve) => setImmediate(resolve, `t${++fetches}`));
      return cached;
    });
    expect(new Set(await times(200, () => client.getText('')))).toEqual(new Set(['t1']));
    revoked.add('t1');
    expect(new Set(await times(200, () => client.getText('')))).toEqual(new Set(['t2']));
    expect(fetches).toBe(2);
  });

  it('causes no replay when it has no other token', async () => {
    const { revoked, client, asks } = await setUp(() => 'same');
    revoked.add('same');
    expect(await rejection(client.get(''))).toMatchObject({ status: 401, attempts: 1 });
    expect(asks()).toEqual([false, true]);
  });

  it('is told of a 401 for a body that cannot be sent again', async () => {
    const { revoked, client, asks } = await setUp(() => 'old');
    revoked.add('old');
    await rejection(client.post('', Readable.from(['a'])));
    expect(asks()).toEqual([false, true]);
  });
});

describe('a function that gives { token, expiresIn }', () => {
  it('is shared, renewed, and forced after a 401', async () => {
    const advance = holdClock();
    let issued = 0;
    const { revoked, client, asks } = await setUp(async () => ({ token: `t${++issued}`, expiresIn: 600 }));
    expect(new Set(await times(200, () => client.getText('')))).toEqual(new Set(['t1']));
    advance(541_000);
    expect([await client.getText(''), await client.getText('')]).toEqual(['t1', 't2']);
    revoked.add('t2');
    expect(new Set(await times(200, () => client.getText('')))).toEqual(new Set(['t3']));
    expect(asks()).toEqual([false, false, true]);
  });

  it('is forced until it has replaced a refused token', async () => {
    const { revoked, client, bearer, asks } = await setUp(({ forceRefresh }) => ({
      token: forceRefresh ? 'new' : 'old',
      expiresIn: Infinity,
    }));
    await client.get('');
    revoked.add('old');
    bearer.mockImplementationOnce(() => Promise.reject(new Error('down')));
    await rejection(client.get(''));
    expect([await client.getText(''), asks()]).toEqual(['new', [false, true, true]]);
  });
});

describe('a function that fails', () => {
  it('has its error kept from printers, and is asked again', async () => {
    const { client, bearer } = await setUp(() => 'good');
    const thrown = Object.assign(new TypeError('s3cret'), { code: 'ECONNRESET', config: { password: 's3cret' } });
    bearer.mockImplementationOnce(() => {
      throw thrown;
    });
    const error = await rejection(client.get(''));
    expect(error).toMatchObject({ code: 'UserAuthenticationError', attempts: 0 });
    expect(error.message).toContain('threw TypeError (ECONNRESET)');
    expect(error.cause.original).toBe(thrown);
    expect(inspect(error, { depth: 9, showHidden: true }) + JSON.stringify(error)).not.toContain('s3cret');
    expect(await client.getText('')).toBe('good');
  });

  it.each([[undefined], [''], [7], ['a\nb'], [{ access_token: 'a' }], [{ token: 'a' }]])(
    'by giving %j sends nothing',
    async (answer) => {
      const { api, client } = await setUp(() => answer as any);
      expect((await rejection(client.get(''))).message).toContain('as a string or as { token, expiresIn }');
      expect(api.requestCount).toBe(0);
    },
  );

  it('by hanging is asked again once its callers have gone', async () => {
    const { client, bearer } = await setUp(() => 'good');
    bearer.mockImplementationOnce(never);
    const controller = new AbortController();
    const first = rejection(client.get('', { signal: controller.signal }));
    await until(() => bearer.mock.calls.length === 1);
    controller.abort();
    expect((await first).code).toBe('Canceled');
    expect(await client.getText('')).toBe('good');
  });

  it.each<[string, (client: HttpClient) => Promise<string>]>([
    ['hanging', never],
    ['waiting for a call that waits for it', (client) => client.getText('login')],
  ])('by %s is given up after 10 s', async (_, stuck) => {
    const { client, bearer } = await setUp(() => 'good');
    bearer.mockImplementationOnce(() => stuck(client));
    jest.useFakeTimers();
    const errors: any[] = [];
    void times(2, async () => errors.push(await rejection(client.get(''))));
    await jest.advanceTimersByTimeAsync(9999);
    expect(errors).toEqual([]);
    await jest.advanceTimersByTimeAsync(1);
    expect(errors.map(({ code }) => code)).toEqual(['UserAuthenticationError', 'UserAuthenticationError']);
    expect(errors[0].message).toContain('gave no token in 10 s');
    expect([jest.getTimerCount(), bearer.mock.calls.length]).toEqual([0, 1]);
    jest.useRealTimers();
    expect(await client.getText('')).toBe('good');
  });
});
