// The soak's servers. They have a process of their own, so that their heap, sockets and timers are not counted.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createSecureServer, createServer as createHttp2Server } from 'node:http2';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo, Server, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { answer, taskOfChild } from '../../harness/child.js';
import {
  type Action,
  type DocumentName,
  type Origin,
  type Question,
  type Transport,
  TRANSPORTS,
  type UpstreamReport,
  type UpstreamTask,
} from '../protocol.js';
import { isPastGoaway, perform } from './actions.js';
import { serveDocument } from './documents.js';
import { exchangeToken, TokenAudit } from './tokens.js';

const DOWN_TIME = 50;
// The servers never close an idle connection, so one that the client leaks stays open for the leak check.
const HTTP1 = { keepAliveTimeout: 0 };
// Node counts the data of abandoned streams against a session, and past its 10 MB refuses the session's other streams.
const HTTP2 = { maxSessionMemory: 1000 };

const { calls, identity } = taskOfChild() as UpstreamTask;
const posts = Buffer.alloc(calls);
const audit = new TokenAudit();
let requests = 0;
let restarts = 0;

const SERVERS: Record<Transport, () => Server> = {
  http1: () => createServer(HTTP1),
  http2: () => createHttp2Server(HTTP2),
  'tls-http1': () => createTlsServer({ ...identity, ...HTTP1 }),
  'tls-http2': () => createSecureServer({ ...identity, ...HTTP2 }),
};

function afterBody(request: IncomingMessage, respond: (body: string) => void): void {
  let body = '';
  request.setEncoding('utf8').on('data', (text: string) => (body += text));
  // Deferred, because Node 20 can corrupt its memory if an HTTP/2 stream is reset while a frame is being read.
  request.on('end', () => setImmediate(respond, body));
}

function serve(request: IncomingMessage, response: ServerResponse): void {
  if (isPastGoaway(response)) return;
  response.setHeader('content-type', 'application/json');
  const [, name, rest] = (request.url ?? '').split(/[/?]/);
  if (name === 'token') {
    afterBody(request, (form) => response.end(exchangeToken(form)));
    return;
  }
  const id = Number(name === 'document' ? request.headers['x-request-id'] : rest);
  requests++;
  if (request.method === 'POST') posts[id] = Math.min(255, (posts[id] ?? 0) + 1);
  audit.check(id, request.headers);
  response.setHeader('x-call', id);
  afterBody(request, (body) => {
    if (name === 'document') serveDocument(rest as DocumentName, id, request, response);
    else perform(name as Action, id, body, request, response);
  });
}

/** A server whose restart looks like a crash to clients. The process stays up, so that the POST counts survive. */
class Listener {
  private readonly sockets = new Set<Socket>();
  private server: Server | undefined;
  private port = 0;

  constructor(
    private readonly transport: Transport,
    readonly calm: boolean,
  ) {}

  async start(): Promise<Origin> {
    const { transport, calm, sockets } = this;
    const server = (this.server = SERVERS[transport]().on('request', serve));
    server.on('connection', (socket: Socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
    await once(server.listen({ port: this.port, host: '127.0.0.1', backlog: 4096 }), 'listening');
    this.port = (server.address() as AddressInfo).port;
    return { url: `${transport.startsWith('tls') ? 'https' : 'http'}://127.0.0.1:${this.port}`, transport, calm };
  }

  async restart(): Promise<void> {
    this.server?.close();
    for (const socket of this.sockets) socket.destroy();
    await sleep(DOWN_TIME);
    await this.start();
  }
}

const listeners = TRANSPORTS.flatMap((transport) => [new Listener(transport, true), new Listener(transport, false)]);
const restless = listeners.filter(({ calm }) => !calm);

answer((question: Question) => {
  if (question === 'start') return Promise.all(listeners.map((listener) => listener.start()));
  if (question === 'restart') return restless[restarts++ % restless.length]?.restart();
  return { requests, restarts, posts: posts.toString('base64'), ...audit.report() } satisfies UpstreamReport;
});
