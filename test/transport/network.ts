import { once } from 'node:events';
import { createServer, type ServerHttp2Stream } from 'node:http2';
import { type AddressInfo, connect, createServer as createTcpServer, type Socket } from 'node:net';
import { jest } from '@jest/globals';
import { onCleanup } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

/** Fakes the clock and the timers. Sockets stay on real time, and so need the real queues. */
export function useFakeClock(): void {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'queueMicrotask', 'setImmediate'] });
}

export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

/** A `lookup` whose `answer` a test sets: addresses, an error code, or `'hang'` until `finish` is called. */
export function scriptedDns(answer: string[] | string = ['127.0.0.1']) {
  const hanging: any[] = [];
  const reply = (done, result: string[] | string) =>
    typeof result === 'string'
      ? done(Object.assign(new Error(result), { code: result }))
      : done(
          null,
          result.map((address) => ({ address, family: 4 })),
        );
  const dns = {
    answer,
    asked: [] as string[],
    lookup(host, _options, done): void {
      dns.asked.push(host);
      if (dns.answer === 'hang') hanging.push(done);
      else reply(done, dns.answer);
    },
    finish(result: string[] | string): void {
      dns.answer = result;
      for (const done of hanging.splice(0)) reply(done, result);
    },
  };
  return dns;
}

/** A TCP relay that can forget its connections without closing them, as a NAT does. */
export async function natBefore(port: number) {
  const sockets: Socket[] = [];
  const relay = createTcpServer((near) => {
    const far = connect(port, '127.0.0.1');
    for (const socket of [near, far]) sockets.push(socket.on('error', () => undefined));
    near.pipe(far).pipe(near);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => relay.close(resolve));
  });
  const nat = {
    url: `http://127.0.0.1:${(relay.address() as AddressInfo).port}`,
    /** How many forgotten connections have been written to. */
    hits: 0,
    forget(answer: 'silence' | 'reset' = 'silence'): void {
      sockets.forEach((socket, index) => {
        socket.unpipe();
        if (index % 2 === 1) return;
        socket.resume().once('data', () => {
          nat.hits++;
          if (answer === 'reset') socket.resetAndDestroy();
        });
      });
    },
  };
  return nat;
}

/** A cleartext HTTP/2 server that works its streams by hand, and a client for it. */
export async function h2c(
  onStream: (stream: ServerHttp2Stream, headers: any) => unknown,
  { settings = {}, ...options }: any = {},
) {
  const sessions: any[] = [];
  const server = createServer({ settings });
  server.on('session', (session) => sessions.push(session.on('error', () => undefined)));
  server.on('stream', (stream, headers) => onStream(stream.on('error', () => undefined) as ServerHttp2Stream, headers));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => {
    for (const session of sessions) session.destroy();
    return new Promise((resolve) => server.close(resolve));
  });
  const baseUrl = `http://127.0.0.1:${(server.address() as any).port}`;
  return {
    sessions,
    client: makeClient({ baseUrl, ...options, connections: { http2: 'prior-knowledge', ...options.connections } }),
  };
}

export const answer = (stream, body = 'ok') => (stream.respond({ ':status': 200 }), stream.end(body));
