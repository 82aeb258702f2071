import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import {
  type CallOptions,
  type HttpClient,
  type HttpRequest,
  HttpRequestError,
  HttpResponse,
} from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { rejection, serve, tempDir } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

type Way = (client: HttpClient, url: string, options: CallOptions) => Promise<unknown>;

const WAYS: Record<string, Way> = {
  ...Object.fromEntries(
    (['getJson', 'getJsonOrNull', 'deleteJson', 'getText', 'getBytes', 'get', 'head', 'delete'] as const).map(
      (method): [string, Way] => [method, (client, url, options) => client[method](url, options)],
    ),
  ),
  ...Object.fromEntries(
    (['postJson', 'putJson', 'patchJson', 'post', 'put', 'patch'] as const).map((method): [string, Way] => [
      method,
      (client, url, options) => client[method](url, {}, options),
    ]),
  ),
  send: (client, url, options) => client.send({ url, ...options }),
  stream: async (client, url, options) => (await client.stream(url, options)).text(),
  download: async (client, url, options) => client.download(url, join(await tempDir(), 'file'), options),
  paginate: (client, url, options) => client.paginate(url, options).next(),
  with: (client, url, options) => client.with(options).get(url),
};

describe.each(Object.entries(WAYS))('%s', (_name, call) => {
  test('takes every call option', async () => {
    const server = (await serve({ body: [] })).enqueue({ status: 503 });
    const seen: unknown[] = [];
    const client = makeClient({
      baseUrl: server.url,
      auth: { bearer: 'token' },
      handlers: [(request, next) => (seen.push(request.template, request.context), next(request))],
    });
    const options: Required<CallOptions> = {
      params: { id: 'a/b' },
      query: { page: 2 },
      headers: { 'x-call': '1' },
      timeout: '10s',
      readTimeout: '10s',
      signal: new AbortController().signal,
      idempotent: true,
      idempotencyKey: 'key',
      validateStatus: (status) => status === 200,
      maxResponseSize: 2,
      discardBody: false,
      problems: { forward: [404] },
      resilience: { retry: { delay: 1 }, attemptTimeout: '5s' },
      context: { user: 7 },
      auth: false,
      cookies: { jar: { getCookieString: () => 'a=1', setCookie: () => undefined } },
      redirects: false,
      onUploadProgress: () => undefined,
    };

    await call(client, 'items/{id}', options);

    const sent = { url: '/items/a%2Fb?page=2', headers: { 'x-call': '1', 'idempotency-key': 'key', cookie: 'a=1' } };
    expect(server.requests).toMatchObject([sent, sent]);
    expect(server.requests[1]?.headers.authorization).toBeUndefined();
    expect(seen).toEqual(['items/{id}', { user: 7 }]);
  });

  test.each([
    ['Timeout', { timeout: 20 }],
    ['Canceled', { signal: AbortSignal.abort() }],
    ['InvalidRequest', { timout: 20 } as CallOptions],
  ])('fails with %s, and names the client and the masked URL', async (code, options) => {
    const server = await serve(fault.hang());
    const client = makeClient({ name: 'shop', baseUrl: server.url });
    const error = await rejection(call(client, 'items?key=secret', options));
    expect(error).toMatchObject({ code, client: 'shop', url: expect.stringMatching(/items\?key=\*\*\*$/) });
  });
});

test('request.with() leaves the request as it was', async () => {
  const requests: HttpRequest[] = [];
  const client = makeClient({
    baseUrl: 'http://upstream.test',
    handlers: [
      (request, next) => {
        const changes = { method: 'PUT', url: '/b', headers: { a: '2' }, body: 'new', context: { a: 2 } };
        requests.push(request, request.with(changes));
        return next(request);
      },
    ],
    primaryHandler: { handle: () => new HttpResponse() },
  });
  await client.post('a', 'old', { headers: { a: '1' }, context: { a: 1 } });
  expect(
    requests.map(({ method, url, headers, body, context }) => [method, url, headers.get('a'), body, context]),
  ).toEqual([
    ['POST', 'http://upstream.test/a', '1', 'old', { a: 1 }],
    ['PUT', 'http://upstream.test/b', '2', 'new', { a: 2 }],
  ]);
});

test('the error codes are strings equal to their names, and none comes or goes', () => {
  const codes = `NameResolutionError ConnectionError SecureConnectionError ProxyTunnelError VersionNegotiationError
    UserAuthenticationError TransportError ResponseEnded InvalidResponse ConfigurationLimitExceeded Unknown
    InvalidRequest StatusNotSuccess HttpProtocolError InvalidContent Timeout Canceled CircuitOpen RateLimited QueueFull
    DestinationNotAllowed`.split(/\s+/);
  expect(HttpRequestError).toEqual(Object.fromEntries(codes.map((code) => [code, code])));
});
