import { describe, expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import { type createHttpClient, HttpResponse, type OAuth2Options } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { captureLogs, rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { fieldsOf, gate, holdClock, sentTokens, serveApi, times } from './support.js';

type Options = NonNullable<Parameters<typeof createHttpClient>[0]>;

/** Rotates as a strict server does: `a-r0` buys `a-t1` and `a-r1`, once. */
function rotation() {
  const presented: string[] = [];
  function answer(token = '') {
    const spent = presented.includes(token);
    presented.push(token);
    if (spent) return { status: 400, body: { error: 'invalid_grant' } };
    const [user, count] = token.split('-r');
    const next = Number(count) + 1;
    return { body: { access_token: `${user}-t${next}`, refresh_token: `${user}-r${next}`, expires_in: 600 } };
  }
  return { presented, answer };
}

function memoryStore(entries: Record<string, string> = { '': 'a-r0' }) {
  const tokens = new Map(Object.entries(entries));
  const load = jest.fn(async (key: string) => tokens.get(key));
  const save = jest.fn(async (token: string, key: string): Promise<unknown> => tokens.set(key, token));
  return { tokens, load, save };
}

let issuers = 0;

async function setUp(changes: Partial<OAuth2Options> = {}, options: Options = {}) {
  const [{ api, revoked }, { presented, answer }, store] = [await serveApi(), rotation(), memoryStore()];
  const issuer = await serve((request) => answer(fieldsOf(request).refresh_token));
  // The process remembers rotated tokens by the issuer's URL, and a later test's issuer may get the same port.
  const tokenUrl = new URL(`/token-${++issuers}`, issuer.url).href;
  const oauth2 = { tokenUrl, clientId: 'shop', refreshToken: store, ...changes };
  const another = (more: Options = {}) =>
    makeClient({ baseUrl: api.url, auth: { oauth2 }, connections: { max: 8 }, ...options, ...more });
  /** Spends the next token at once, and holds its answer back until the function that it gives is called. */
  const delayAnswer = () => {
    const { open, opened } = gate();
    issuer.enqueue((request) => {
      const reply = answer(fieldsOf(request).refresh_token);
      return opened.then(() => reply);
    });
    return open;
  };
  return { api, revoked, issuer, presented, store, oauth2, client: another(), another, delayAnswer };
}

const down = () => Promise.reject(new Error('down'));

describe('a refresh token in a string', () => {
  it.each<[string, Partial<OAuth2Options>]>([
    ['refreshToken', { refreshToken: 'a-r0\n' }],
    ['parameters', { parameters: { grant_type: 'refresh_token', refresh_token: 'a-r0' } }],
  ])('in %s follows the rotation, and one log line says that a restart would lose it', async (_, given) => {
    const [advance, logs] = [holdClock(), captureLogs()];
    const { issuer, oauth2, another } = await setUp();
    const client = another({ auth: { oauth2: { tokenUrl: oauth2.tokenUrl, clientId: 'shop', ...given } } });
    for (const token of ['a-t1', 'a-t2', 'a-t3']) {
      expect(await client.getText('')).toBe(token);
      advance(600_000);
    }
    expect(`${issuer.requests[2]!.body}`.split('&').sort()).toEqual([
      'client_id=shop',
      'grant_type=refresh_token',
      'refresh_token=a-r2',
    ]);
    expect(logs.filter(({ message }) => message.includes('only in memory'))).toHaveLength(1);
  });

  it('is shared by the clients of a process that have the same one', async () => {
    const { presented, client, another } = await setUp({ refreshToken: 'a-r0' });
    expect(await Promise.all([client.getText(''), another().getText('')])).toEqual(['a-t1', 'a-t2']);
    expect([await another().getText(''), presented]).toEqual(['a-t3', ['a-r0', 'a-r1', 'a-r2']]);
  });

  it('outlasts its client, as when each job makes one and closes it', async () => {
    const { presented, another } = await setUp({ refreshToken: 'a-r0' });
    for (const token of ['a-t1', 'a-t2', 'a-t3']) {
      const client = another();
      expect(await client.getText('')).toBe(token);
      await client.close();
    }
    expect(presented).toEqual(['a-r0', 'a-r1', 'a-r2']);
  });
});

describe('a refresh token in a store', () => {
  it('is saved before the access token is sent', async () => {
    const { api, store, client } = await setUp();
    const { open, opened } = gate();
    store.save.mockImplementationOnce(() => opened);
    const call = client.getText('');
    await until(() => store.save.mock.calls.length === 1);
    await client.get('', { auth: false });
    expect(sentTokens(api)).toEqual([undefined]);
    open();
    expect([await call, store.save.mock.calls]).toEqual(['a-t1', [['a-r1', '']]]);
  });

  it('is loaded before each refresh, so that a new sign-in or another replica counts', async () => {
    const { revoked, store, client } = await setUp();
    revoked.add(await client.getText(''));
    store.tokens.set('', 'b-r7');
    expect([await client.getText(''), store.tokens.get('')]).toEqual(['b-t8', 'b-r8']);
  });

  it('is not spent again when the store lags behind', async () => {
    const { revoked, store, client } = await setUp();
    store.load.mockResolvedValue('a-r0');
    for (const token of ['a-t1', 'a-t2', 'a-t3']) {
      expect(await client.getText('')).toBe(token);
      revoked.add(token);
    }
  });

  it('is taken as it is by a client made after the last one closed, as in the next test of an app', async () => {
    const { presented, store, client, another } = await setUp();
    await client.get('');
    await client.close();
    presented.length = 0;
    store.tokens.set('', 'a-r0');
    expect(await another().getText('')).toBe('a-t1');
  });

  it.each([{}, { refresh_token: 'a-r0' }, { refresh_token: '' }, { refresh_token: null }])(
    'stays as it is when the server answers %j',
    async (fields) => {
      const { issuer, revoked, store, client } = await setUp();
      issuer.enqueue({ body: { access_token: 'first', ...fields } });
      revoked.add(await client.getText(''));
      expect([store.save.mock.calls.length, await client.getText('')]).toEqual([0, 'a-t1']);
    },
  );

  it('is saved though the access token that came with it is unusable', async () => {
    const { issuer, store, client } = await setUp();
    issuer.enqueue({ body: { access_token: 't', token_type: 'DPoP', refresh_token: 'a-r1' } });
    await rejection(client.get(''));
    expect(store.tokens.get('')).toBe('a-r1');
  });

  it.each<[string, () => Promise<any>]>([
    ['load" function gave undefined', async () => undefined],
    ['load" function gave an object', async () => ({ token: 'a-r0' })],
    ['load" function threw Error', down],
    ['within "auth.oauth2.timeout"', () => new Promise(() => undefined)],
  ])('fails the call with "%s", and nothing is sent', async (reason, load) => {
    const { issuer, store, client } = await setUp({ timeout: 30 });
    store.load.mockImplementationOnce(load);
    const error = await rejection(client.get(''));
    expect(error).toMatchObject({ code: 'UserAuthenticationError', message: expect.stringContaining(reason) });
    expect(issuer.requestCount).toBe(0);
  });

  it('is kept for each key, and a key that has none fails alone', async () => {
    const { oauth2, store, revoked, another } = await setUp();
    store.tokens.set('1', 'b-r0').set('2', 'c-r0');
    const client = another({ auth: { oauth2, partitionBy: ({ context }) => context.user as number } });
    const round = () => times(6, (n) => client.getText('', { context: { user: n % 3 } }).catch(() => 'none'));
    expect(await round()).toEqual(['none', 'b-t1', 'c-t1', 'none', 'b-t1', 'c-t1']);
    revoked.add('b-t1');
    expect(await round()).toEqual(['none', 'b-t2', 'c-t1', 'none', 'b-t2', 'c-t1']);
    expect(Object.fromEntries(store.tokens)).toEqual({ '': 'a-r0', 1: 'b-r2', 2: 'c-r1' });
  });
});

describe('a rotated token is neither lost nor spent twice', () => {
  it('in a storm of 401s', async () => {
    const { revoked, presented, client } = await setUp();
    revoked.add(await client.getText(''));
    expect(new Set(await times(100, () => client.getText('')))).toEqual(new Set(['a-t2']));
    expect(presented).toEqual(['a-r0', 'a-r1']);
  });

  it.each<[string, Options]>([
    ['a hedge', { resilience: { hedging: { delay: 1 } } }],
    ['a backup attempt', { resilience: true, timeout: '10s' }],
  ])('by %s', async (_, options) => {
    let hedged = (): void => undefined;
    const onEvent = ({ type }: { type: string }) => void (type === 'hedge' && hedged());
    const { presented, client, delayAnswer } = await setUp({}, { ...options, onEvent });
    // A backup goes only once the client has seen a quick answer.
    await client.get('', { auth: false });
    const opened = new Promise<void>((resolve) => (hedged = resolve));
    void opened.then(delayAnswer());
    await client.get('', { timeout: '1s' }).catch(() => undefined);
    await opened;
    expect([await client.getText(''), presented]).toEqual(['a-t1', ['a-r0']]);
  });

  it.each([
    ['is cut off', fault.reset()],
    ['gets a 504', { status: 504 }],
  ])('by retries, when its request %s', async (_, reply) => {
    const { issuer, client } = await setUp(
      {},
      { resilience: { retry: { delay: 1, shouldRetry: ({ error }) => !!error } } },
    );
    issuer.enqueue(reply);
    expect((await rejection(client.get(''))).code).toBe('UserAuthenticationError');
    expect([issuer.requestCount, await client.getText('')]).toEqual([1, 'a-t1']);
  });

  it('by the transport, when a reused connection closes under its request', async () => {
    const { issuer, another } = await setUp();
    const client = another({ baseUrl: issuer.url });
    issuer.enqueue({}, fault.close());
    await client.get('', { auth: false });
    await new Promise(setImmediate);
    await rejection(client.get(''));
    expect(issuer.requestCount).toBe(2);
  });

  it('when its only caller gives up', async () => {
    const { issuer, store, presented, client, delayAnswer } = await setUp();
    const [answer, controller] = [delayAnswer(), new AbortController()];
    const first = rejection(client.get('', { signal: controller.signal }));
    await issuer.waitForRequest();
    controller.abort();
    expect((await first).code).toBe('Canceled');
    const second = client.getText('');
    answer();
    expect([await second, store.tokens.get(''), presented]).toEqual(['a-t1', 'a-r1', ['a-r0']]);
  });

  it('when the answer comes after the timeout', async () => {
    const { issuer, store, presented, client, delayAnswer } = await setUp({ timeout: 20 });
    const answer = delayAnswer();
    for (let call = 0; call < 2; call++) expect((await rejection(client.get(''))).message).toContain('oauth2.timeout');
    await until(() => issuer.requestCount === 1);
    answer();
    await until(() => store.tokens.get('') === 'a-r1');
    expect([await client.getText(''), presented]).toEqual(['a-t1', ['a-r0']]);
  });

  it('when the client closes during the refresh', async () => {
    const { store, client, delayAnswer } = await setUp();
    const [answer, loading, controller] = [delayAnswer(), gate<string>(), new AbortController()];
    store.load.mockImplementationOnce(() => loading.opened);
    store.save.mockImplementationOnce(async (token) =>
      store.tokens.set('', await new Promise((end) => setTimeout(end, 5, token))),
    );
    const call = rejection(client.get('', { signal: controller.signal }));
    await until(() => store.load.mock.calls.length === 1);
    controller.abort();
    await call;
    const closed = client.close();
    loading.open('a-r0');
    answer();
    await closed;
    expect(store.tokens.get('')).toBe('a-r1');
  });

  it('when another client refreshes and closes during a slow load', async () => {
    const { store, presented, client, another } = await setUp();
    const loading = gate<string>();
    store.load.mockImplementationOnce(() => loading.opened);
    const slow = another().getText('');
    await until(() => store.load.mock.calls.length === 1);
    await client.get('');
    await client.close();
    loading.open('a-r0');
    expect([await slow, presented]).toEqual(['a-t2', ['a-r0', 'a-r1']]);
  });

  it('when a save that was given up lands after a newer one', async () => {
    const { store, client } = await setUp({ timeout: 50 });
    const { open, opened } = gate();
    store.save.mockImplementationOnce((token, key) => opened.then(() => store.tokens.set(key, token)));
    await rejection(client.get(''));
    await until(() => client.getText('').catch(() => undefined));
    open();
    await until(() => store.tokens.get('') === 'a-r1');
    await client.close();
    expect(store.tokens.get('')).toBe('a-r2');
  });

  it('but a refresh that hangs does not hold a shutdown beyond its limit', async () => {
    const { issuer, client } = await setUp({}, { shutdownTimeout: 10 });
    issuer.enqueue(fault.hang());
    const call = rejection(client.get(''));
    await issuer.waitForRequest();
    await client.close();
    expect((await call).code).toBe('Canceled');
  });

  it('over any run of calls, 401s, cancellations and failures of the store, in two clients', async () => {
    const step = fc.record({
      client: fc.nat(1),
      user: fc.constantFrom('a', 'b'),
      event: fc.constantFrom('call', 'call', 'cancel', 'revoke', 'save fails', 'load fails', 'pause'),
    });
    const run = fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 40 }), async (steps) => {
      const [{ presented, answer }, store] = [rotation(), memoryStore({ a: 'a-r0', b: 'b-r0' })];
      const [sent, revoked] = [new Set<string>(), new Set<string>()];
      const clients = [0, 1].map(() =>
        makeClient({
          baseUrl: 'http://api.invalid',
          logging: false,
          auth: {
            oauth2: { tokenUrl: 'http://login.invalid', clientId: 'shop', refreshToken: store },
            partitionBy: ({ context }) => context.user as string,
          },
          primaryHandler: () => async (request) => {
            await new Promise(setImmediate);
            if (request.method === 'POST')
              return new HttpResponse(answer(new URLSearchParams(`${await request.bytes()}`).get('refresh_token')!));
            const token = request.headers.get('authorization')!;
            sent.add(token);
            return new HttpResponse({ status: revoked.has(token) ? 401 : 200, body: token });
          },
        }),
      );
      const calls: Promise<unknown>[] = [];
      for (const { client, user, event } of steps) {
        if (event === 'revoke') sent.forEach((token) => revoked.add(token));
        if (event === 'save fails') store.save.mockImplementationOnce(down);
        if (event === 'load fails') store.load.mockImplementationOnce(down);
        const controller = new AbortController();
        const call = clients[client]!.getText('', { context: { user }, signal: controller.signal });
        calls.push(
          call.then(
            (token) => token.startsWith(`Bearer ${user}-`),
            () => true,
          ),
        );
        if (event !== 'call') await new Promise(setImmediate);
        if (event === 'cancel') controller.abort();
      }
      expect(await Promise.all(calls)).not.toContain(false);
      store.load.mockReset().mockImplementation(async (key) => store.tokens.get(key));
      store.save.mockReset().mockImplementation(async (token, key) => store.tokens.set(key, token));
      await Promise.all(clients.map((client) => client.close()));
      expect(new Set(presented).size).toBe(presented.length);
      for (const user of ['a', 'b'])
        expect(store.tokens.get(user)).toBe(`${user}-r${presented.filter((token) => token[0] === user).length}`);
    });
    await fc.assert(run, { numRuns: 30 });
  });
});

describe('a rotated token that cannot be saved', () => {
  it('fails the call, is not spent until it is saved, and then replaces the spent one', async () => {
    const { api, store, presented, client } = await setUp();
    store.save.mockImplementationOnce(down).mockImplementationOnce(down);
    for (let call = 0; call < 2; call++)
      expect((await rejection(client.get(''))).message).toContain('refreshToken.save" function threw');
    expect([api.requestCount, presented]).toEqual([0, ['a-r0']]);
    expect([await client.getText(''), presented]).toEqual(['a-t2', ['a-r0', 'a-r1']]);
    expect(store.save.mock.calls.map(([token]) => token)).toEqual(['a-r1', 'a-r1', 'a-r1', 'a-r2']);
  });

  it('is saved by a later call if save hangs', async () => {
    const { store, presented, client } = await setUp({ timeout: 50 });
    store.save.mockImplementationOnce(() => new Promise(() => undefined));
    await rejection(client.get(''));
    await until(() => client.getText('').catch(() => undefined));
    expect([presented, store.tokens.get('')]).toEqual([['a-r0', 'a-r1'], 'a-r2']);
  });

  it("outlasts its key's place in the table, and is saved at another key's refresh", async () => {
    const advance = holdClock();
    const { oauth2, store, presented, another } = await setUp();
    store.tokens.set('a', 'a-r0').set('b', 'b-r0');
    const client = another({ auth: { oauth2, partitionBy: ({ context }) => context.user as string } });
    const get = (user: string) => client.getText('', { context: { user } });
    await get('a');
    advance(600_000);
    store.save.mockImplementationOnce(down);
    await rejection(get('a'));
    advance(3_600_001);
    await get('b');
    await until(() => store.tokens.get('a') === 'a-r2');
    expect([await get('a'), presented]).toEqual(['a-t3', ['a-r0', 'a-r1', 'b-r0', 'a-r2']]);
  });

  it.each<[string, string | undefined, string | undefined]>([
    ['is saved as the client closes', 'a-r0', 'a-r1'],
    ['does not overwrite a newer sign-in', 'b-r0', 'b-r0'],
    ['does not undo a sign-out', undefined, undefined],
  ])('%s', async (_, meanwhile, expected) => {
    const { store, client } = await setUp();
    store.save.mockImplementationOnce(down);
    await rejection(client.get(''));
    store.tokens.set('', meanwhile!);
    await client.close();
    expect(store.tokens.get('')).toBe(expected);
  });

  it('is saved by the next client, if its own closed without it saved', async () => {
    const { store, presented, client, another } = await setUp({}, { logging: false });
    store.save.mockImplementationOnce(down).mockImplementationOnce(down);
    await rejection(client.get(''));
    await client.close();
    expect([await another().getText(''), presented]).toEqual(['a-t2', ['a-r0', 'a-r1']]);
  });

  it.each([
    ['is saved at a second try', 1, 'a-r1', 0],
    ['is reported', 2, 'a-r0', 1],
  ])('%s if it comes while the client closes', async (_, failures, stored, errors) => {
    const logs = captureLogs();
    const { issuer, store, client, delayAnswer } = await setUp();
    for (let save = 0; save < failures; save++) store.save.mockImplementationOnce(down);
    const [answer, call] = [delayAnswer(), rejection(client.get(''))];
    await issuer.waitForRequest();
    const closed = client.close();
    answer();
    await Promise.all([closed, call]);
    expect(store.tokens.get('')).toBe(stored);
    expect(logs.filter(({ message }) => message.includes('not saved: 1'))).toHaveLength(errors);
  });

  it('is reported if the client closes without it saved', async () => {
    const logs = captureLogs();
    const { store, client } = await setUp();
    store.save.mockImplementation(down);
    await rejection(client.get(''));
    await client.close();
    expect(logs.at(-1)).toMatchObject({ level: 'error', message: expect.stringContaining('not saved: 1') });
  });
});

it('a refresh that is never answered is given up after four timeouts, and only then is its token sent again', async () => {
  const issue = jest.fn(async () => new HttpResponse({ body: { access_token: 't' } }));
  issue.mockImplementationOnce(() => new Promise(() => undefined));
  const client = makeClient({
    baseUrl: 'http://api.invalid',
    auth: { oauth2: { tokenUrl: 'http://login.invalid', clientId: 'shop', refreshToken: 'r' } },
    primaryHandler:
      () =>
      async ({ method }) =>
        method === 'POST' ? issue() : new HttpResponse({}),
  });
  jest.useFakeTimers();
  for (let call = 0; call < 4; call++) {
    const failure = rejection(client.get(''));
    await jest.advanceTimersByTimeAsync(10_000);
    expect([(await failure).code, issue.mock.calls.length]).toEqual(['UserAuthenticationError', 1]);
  }
  await jest.advanceTimersByTimeAsync(1000);
  expect([(await client.get('')).status, issue.mock.calls.length]).toEqual([200, 2]);
  await client.close();
  jest.useRealTimers();
});
