import { once } from 'node:events';
import { connect as connectHttp2, constants } from 'node:http2';
import { connect } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { HttpTimeoutException, toProblemDetails } from 'nestjs-http-client-factory';
import { fault } from 'nestjs-http-client-factory/testing';
import { captureLogs, onCleanup, rejection, serve, until } from '../support/index.js';
import { gateway, type GatewayOptions, type Inbound, PLATFORMS, relevant } from './gateway.js';

/** A route that never answers, and the signals that it was given. */
function hanging() {
  const signals: AbortSignal[] = [];
  return { signals, handle: ({ signal }: Inbound) => new Promise(() => signals.push(signal)) };
}

describe.each(PLATFORMS)('a caller that disconnects from %s', (platform) => {
  it.each<[string, GatewayOptions['client'], boolean]>([
    ['@RequestSignal()', {}, true],
    ['propagate.signal', { propagate: { signal: true } }, false],
  ])('cancels the outbound call through %s, as a 499', async (_name, client, passesSignal) => {
    const server = await serve(fault.hang());
    let statuses: unknown[] | undefined;
    const { call } = await gateway(platform, {
      client: { baseUrl: server.url, ...client },
      root: {
        problemDetails: { map: (problem, error) => void (statuses = [problem.status, toProblemDetails(error).status]) },
      },
      handle: ({ http, signal }) => http.get('a', passesSignal ? { signal } : {}),
    });
    const caller = new AbortController();
    const pending = rejection(call({ body: '{}', signal: caller.signal }));
    await server.waitForRequest();
    caller.abort();
    await pending;
    await server.waitForConnectionsToClose();
    expect(await until(() => statuses)).toEqual([499, 499]);
  });

  it.each([
    ['its headers', fault.hang()],
    ['its body', fault.truncate({ ending: 'hang' })],
  ])('is a 499, and no error in the log, while client.fetch waits for %s', async (_name, reply) => {
    const server = await serve(reply);
    let status: number | undefined;
    const { call } = await gateway(platform, {
      client: { baseUrl: server.url },
      root: { problemDetails: { map: (problem) => void (status = problem.status) } },
      handle: async ({ http, signal }) => (await http.fetch('a', { signal })).text(),
    });
    const logs = captureLogs();
    const caller = new AbortController();
    const pending = rejection(call({ signal: caller.signal }));
    await server.waitForRequest();
    caller.abort();
    await pending;
    expect(await until(() => status)).toBe(499);
    expect(relevant(logs).filter(({ level }) => level === 'error')).toEqual([]);
  });

  it('does not fire for a body that is read or an answer that is complete, so later work goes on', async () => {
    const server = await serve();
    let later: Promise<unknown> | undefined;
    const { call } = await gateway(platform, {
      client: { baseUrl: server.url, propagate: { signal: true } },
      handle: async ({ http, signal, request }) => {
        await http.get('now');
        later = once(request.socket, 'close').then(() => http.get('later', { signal }));
        return { aborted: signal.aborted };
      },
    });
    expect((await call({ body: '{}' })).json).toEqual({ aborted: false });
    expect(await later).toMatchObject({ status: 200 });
  });

  it('has fired already if the caller left before the controller ran', async () => {
    const { signals, handle } = hanging();
    const caller = new AbortController();
    const { call } = await gateway(platform, {
      handle,
      middleware: (_request, response, next) => {
        response.once('close', () => next());
        caller.abort();
      },
    });
    await rejection(call({ signal: caller.signal }));
    expect((await until(() => signals[0])).reason).toMatchObject({ name: 'AbortError' });
  });

  it('fires for a pipelined request that waits its turn', async () => {
    const { signals, handle } = hanging();
    const { port } = await gateway(platform, { handle });
    const socket = connect(port, '127.0.0.1');
    socket.write('GET /orders/1 HTTP/1.1\r\nhost: a\r\n\r\n'.repeat(2));
    await until(() => signals.length === 2);
    expect(signals.map(({ aborted }) => aborted)).toEqual([false, false]);
    socket.destroy();
    await until(() => signals.every(({ aborted }) => aborted));
  });
});

it('fires for the one HTTP/2 stream that is reset, and problems are answered there too', async () => {
  const signals: AbortSignal[] = [];
  const { port } = await gateway('fastify', {
    http2: true,
    handle: ({ request, signal }) => {
      signals.push(signal);
      return request.url === '/orders/fails' ? Promise.reject(new HttpTimeoutException()) : new Promise(() => {});
    },
  });
  const session = connectHttp2(`http://127.0.0.1:${port}`);
  onCleanup(() => session.destroy());
  const failing = session.request({ ':path': '/orders/fails' }).resume();
  expect((await once(failing, 'response'))[0][':status']).toBe(504);
  const waiting = session.request({ ':path': '/orders/waits' });
  await until(() => signals.length === 2);
  waiting.close(constants.NGHTTP2_CANCEL);
  await until(() => signals[1]!.aborted);
  expect(signals[0]!.aborted).toBe(false);
});
