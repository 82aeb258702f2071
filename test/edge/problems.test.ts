import { readFileSync } from 'node:fs';
import { describe, expect, it } from '@jest/globals';
import { BadRequestException, HttpException, NotFoundException } from '@nestjs/common';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import {
  FileSystemException,
  HttpCanceledException,
  HttpContentException,
  HttpIOException,
  HttpProtocolException,
  HttpRejectedException,
  HttpRequestError,
  HttpRequestException,
  HttpResponseException,
  HttpTimeoutException,
  InboundContext,
  toHttpException,
  toProblemDetails,
} from 'nestjs-http-client-factory';
import { rejection, serve, sharedData } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { gateway, PLATFORMS, UUID } from './gateway.js';

describe('toProblemDetails', () => {
  const statuses: [HttpRequestException, number][] = [
    ...(
      [
        'NameResolutionError',
        'ConnectionError',
        'SecureConnectionError',
        'ProxyTunnelError',
        'VersionNegotiationError',
        'UserAuthenticationError',
        'TransportError',
        'InvalidResponse',
        'ConfigurationLimitExceeded',
        'Unknown',
      ] as const
    ).map((code): [HttpRequestException, number] => [new HttpRequestException({ code }), 502]),
    [new HttpRequestException({ code: 'InvalidRequest' }), 500],
    ...Object.entries({ 302: 502, 401: 502, 404: 502, 500: 502, 429: 503, 503: 503, 408: 504, 504: 504 }).map(
      ([status, answer]): [HttpRequestException, number] => [new HttpResponseException({ status: +status }), answer],
    ),
    [new HttpIOException({ status: 503 }), 502],
    [new HttpProtocolException({ errorCode: 7 }), 502],
    [new HttpContentException({ status: 429 }), 502],
    [new HttpTimeoutException(), 504],
    [new HttpCanceledException(), 500],
    [new HttpRejectedException({ code: 'CircuitOpen' }), 503],
    [new HttpRejectedException({ code: 'RateLimited' }), 503],
    [new HttpRejectedException({ code: 'QueueFull' }), 503],
    [new HttpRejectedException({ code: 'DestinationNotAllowed' }), 502],
  ];

  it.each(statuses)('answers %s with %i', (error, status) => {
    expect(toProblemDetails(error)).toEqual({
      type: 'about:blank',
      title: { 500: 'Internal Server Error', 502: 'Bad Gateway', 503: 'Service Unavailable', 504: 'Gateway Timeout' }[
        status
      ],
      status,
      code: error.code,
      traceId: expect.stringMatching(UUID),
    });
  });

  it('has a case above for every code', () => {
    expect(new Set(statuses.map(([error]) => error.code))).toEqual(new Set(Object.values(HttpRequestError)));
  });

  it('takes the instance and the trace id that it is given, and else the id of the context', () => {
    const error = new HttpTimeoutException();
    InboundContext.run({ headers: { 'x-request-id': 'job-1' } }, () => {
      expect(toProblemDetails(error).traceId).toBe('job-1');
      expect(toProblemDetails(error, { instance: '/a', traceId: 'b' })).toMatchObject({ instance: '/a', traceId: 'b' });
    });
  });

  it.each<[string, unknown, object]>([
    ['a bare HttpException', new NotFoundException(), { status: 404, title: 'Not Found' }],
    ['a message', new NotFoundException('No order'), { status: 404, title: 'Not Found', detail: 'No order' }],
    ['a string', new HttpException('Taken', 409), { status: 409, title: 'Conflict', detail: 'Taken' }],
    ['messages', new BadRequestException(['a']), { status: 400, title: 'Bad Request', errors: [{ detail: 'a' }] }],
    [
      'a problem of its own',
      new HttpException({ type: 'urn:credit', title: 'No credit', status: 200, balance: 3 }, 403),
      { status: 403, type: 'urn:credit', title: 'No credit', balance: 3 },
    ],
    [
      'a health report',
      new HttpException({ status: 'error', error: { db: 'down' } }, 503),
      { status: 503, title: 'Service Unavailable', error: { db: 'down' } },
    ],
    [
      'a wrapped error',
      new HttpException(Object.assign(new Error('secret'), { config: 'secret' }), 502),
      { status: 502, title: 'Bad Gateway' },
    ],
    [
      "a body parser's error",
      Object.assign(new Error('too large'), { statusCode: 413, expose: true }),
      { status: 413, title: expect.any(String), detail: 'too large' },
    ],
    ...[
      new Error('secret'),
      Object.assign(new Error('secret'), { statusCode: 401 }),
      new FileSystemException({ code: 'DiskFull', path: '/secret' }),
      'secret',
      null,
    ].map((error): [string, unknown, object] => [
      String(error),
      error,
      { status: 500, title: 'Internal Server Error' },
    ]),
  ])('renders %s', (_name, error, expected) => {
    expect(toProblemDetails(error, { traceId: 't' })).toEqual({ type: 'about:blank', traceId: 't', ...expected });
  });
});

describe('the problems option', () => {
  const problem = {
    type: 'https://errors.test/stock',
    title: 'Sold out',
    detail: 'None left',
    errors: { id: ['gone'] },
  };
  const reply = (body: object) => ({ status: 409, headers: { 'content-type': 'application/problem+json' }, body });

  it('forwards four members of a listed status, and nothing else', async () => {
    const server = await serve(reply({ ...problem, status: 400, instance: '/internal', traceId: 'x', sql: 'SELECT' }));
    const http = makeClient({ baseUrl: server.url, problems: { forward: [409] } });
    expect(toProblemDetails(await rejection(http.get('a')), { traceId: 't' })).toEqual({
      ...problem,
      status: 409,
      code: 'StatusNotSuccess',
      traceId: 't',
    });
  });

  it.each<[string, object, object]>([
    ['a relative type, without the host', reply({ type: '/errors/sold out' }), { type: '/errors/sold%20out' }],
    ['members of the wrong type', reply({ type: 7, title: [], detail: {} }), {}],
    ['a page of HTML', { status: 409, body: '<h1>internal.host</h1>' }, {}],
    [
      "Nest's error body",
      { status: 409, body: { statusCode: 409, message: ['a'], error: 'Conflict' } },
      { errors: [{ detail: 'a' }] },
    ],
  ])('forwards %s', async (_name, given, expected) => {
    const http = makeClient({ baseUrl: (await serve(given)).url, problems: { forward: [409] } });
    expect(toProblemDetails(await rejection(http.get('a')), { traceId: 't' })).toEqual({
      ...{ type: 'about:blank', title: 'Conflict', status: 409, code: 'StatusNotSuccess', traceId: 't' },
      ...expected,
    });
  });

  it("lays a call's option over the client's, and holds for ensureSuccess() too", async () => {
    const server = await serve(reply(problem));
    const http = makeClient({ baseUrl: server.url, problems: { map: (given) => ({ ...given, mapped: true }) } });
    const problems = { forward: [409] };
    const response = await http.send({ method: 'GET', url: 'a', problems });
    const late = await rejection(Promise.resolve().then(() => response.ensureSuccess()));
    expect(toProblemDetails(late)).toMatchObject({ status: 409, mapped: true });
    expect(toProblemDetails(await rejection(http.get('a', { problems })))).toMatchObject({ status: 409, mapped: true });
    expect(toProblemDetails(await rejection(http.get('a')))).toMatchObject({ status: 502, mapped: true });
  });

  it('keeps the title in step with a status that map changes', async () => {
    const http = makeClient({
      baseUrl: (await serve({ status: 404 })).url,
      problems: { map: (given, error) => (error.status === 404 ? { ...given, status: 410 } : undefined) },
    });
    expect(toProblemDetails(await rejection(http.get('a')))).toMatchObject({ status: 410, title: 'Gone' });
  });

  it.each<[any, string]>([
    [{ forward: [200] }, '"problems.forward[0]" must be a whole number from 400 to 599'],
    [{ forward: 404 }, '"problems.forward" must be an array'],
    [{ map: {} }, '"problems.map" must be a function'],
    [{ foward: [] }, 'Did you mean "forward"?'],
  ])('refuses %j', (problems, message) => {
    expect(() => makeClient({ problems })).toThrow(message);
  });
});

describe('toHttpException', () => {
  it('carries the problem, its status and the cause', () => {
    const error = new HttpTimeoutException({ message: 'internal.host' });
    const exception = toHttpException(error);
    expect(exception.getStatus()).toBe(504);
    expect(exception.getResponse()).toMatchObject({ status: 504, code: 'Timeout' });
    expect(exception.message).toBe('Gateway Timeout');
    expect(exception.cause).toBe(error);
    expect(toHttpException(exception)).toBe(exception);
    expect(toProblemDetails(exception)).toEqual(exception.getResponse());
  });
});

const schema = sharedData('rfc9457/problem.schema.json');

(schema ? it : it.skip).each(PLATFORMS)("problems on %s validate against RFC 9457's schema", async (platform) => {
  const validate = addFormats.default(new Ajv2020()).compile(JSON.parse(readFileSync(schema!, 'utf8')));
  const server = await serve({ status: 401 });
  server.enqueue({ status: 422, body: { type: '/caf\u00e9 {1}', title: 'No', status: '422' } });
  const { call } = await gateway(platform, {
    client: { baseUrl: server.url, problems: { forward: [422] } },
    root: { problemDetails: { all: true } },
  });
  const calls = [{}, {}, { path: '/orders/{a}|[b]^"' }, { path: '/none' }, { path: '//a:b' }, { body: '{' }];
  const statuses = [];
  for (const init of calls) {
    const { status, json } = await call(init);
    expect({ valid: validate(json), errors: validate.errors, status: json.status }).toEqual({
      valid: true,
      errors: null,
      status,
    });
    statuses.push(status);
  }
  expect(statuses).toEqual([422, 502, 502, 404, 404, 400]);
});
