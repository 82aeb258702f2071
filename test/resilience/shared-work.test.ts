import { expect, test } from '@jest/globals';
import { type HttpClient, type HttpClientOptions, InboundContext } from 'nestjs-http-client-factory';
import { gate, holdClock } from '../auth/support.js';
import { rejection, serve, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

/** A client that propagates, for a server that answers once `open` is called. */
async function slowHelper() {
  const { open, opened } = gate();
  const server = await serve(async () => (await opened, { body: 'answer' }));
  const propagate = { signal: true, headers: ['authorization', 'x-correlation-id'] };
  return { server, open, helper: makeClient({ baseUrl: server.url, propagate }) };
}

/** One user starts the shared work and disconnects. Gives the status of another's call that waited for it. */
async function statusOfSecond(client: HttpClient, { server, open }: Awaited<ReturnType<typeof slowHelper>>) {
  const first = new AbortController();
  const inbound = { headers: { authorization: 'Bearer first' }, signal: first.signal };
  const gone = InboundContext.run(inbound, () => rejection(client.get('', { signal: first.signal })));
  const second = client.get('');
  await until(() => server.requestCount === 1);
  first.abort();
  expect((await gone).code).toBe('Canceled');
  open();
  return (await second).status;
}

test.each<[string, (helper: HttpClient, url: string) => HttpClientOptions]>([
  [
    'a resolver',
    (helper, url) => ({
      baseUrl: 'http://catalog',
      discovery: { resolvers: [() => helper.get('').then(() => [url])] },
    }),
  ],
  [
    "a rate limit's store",
    (helper, baseUrl) => {
      const take = () => helper.get('').then(() => ({ granted: 1, retryAfter: 1 }));
      return { baseUrl, resilience: { rateLimit: { limit: 9, store: { take, onError: 'reject', timeout: '5s' } } } };
    },
  ],
])('%s gets neither the token nor the disconnect of the user who came first', async (_, options) => {
  const slow = await slowHelper();
  const client = makeClient(options(slow.helper, (await serve()).url));
  expect(await statusOfSecond(client, slow)).toBe(200);
  expect(slow.server.requests[0]!.headers.authorization).toBeUndefined();
});

test('the request for a kept token outlives the disconnect of the user who started it', async () => {
  const advance = holdClock();
  const slow = await slowHelper();
  let asked = 0;
  const bearer = async () => ({ token: asked++ === 0 ? 'old' : await slow.helper.getText(''), expiresIn: 60 });
  const client = makeClient({ baseUrl: (await serve()).url, auth: { bearer } });
  await client.get('');
  advance(60_000);
  expect([await statusOfSecond(client, slow), asked]).toEqual([200, 2]);
});

test("a token function still sees its caller's headers and correlation id", async () => {
  const seen = () => `${InboundContext.current()?.headers.get('x-user')}.${InboundContext.current()?.correlationId}`;
  const api = await serve(({ headers }) => ({ body: headers.authorization }));
  const client = makeClient({ baseUrl: api.url, auth: { bearer: seen } });
  await InboundContext.run({ headers: { 'x-user': 'first' } }, async () => {
    expect(await client.getText('')).toBe(`Bearer ${seen()}`);
  });
});

test("a string that replaces a kept token goes to no other user's call", async () => {
  const api = await serve(({ headers }) =>
    api.requestCount > 1 && headers.authorization === 'Bearer kept' ? { status: 401 } : { body: headers.authorization },
  );
  const bearer = async () => InboundContext.current()?.headers.get('x-user') ?? { token: 'kept', expiresIn: 600 };
  const client = makeClient({ baseUrl: api.url, auth: { bearer } });
  await client.get('');
  const calls = ['a', 'b', 'c'].map((user) =>
    InboundContext.run({ headers: { 'x-user': user } }, () => client.getText('')),
  );
  expect(await Promise.all(calls)).toEqual(['Bearer a', 'Bearer b', 'Bearer c']);
});
