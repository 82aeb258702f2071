import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { Connection } from './connection.js';
import { Exchange } from './exchange.js';
import { createListener, listen, type TestServerOptions } from './listener.js';
import { describeRequest, readBody, type RecordedRequest } from './recorded-request.js';
import { ScriptedReply, sendReply, type Reply } from './reply.js';
import { RequestLog } from './request-log.js';

/**
 * A real HTTP server on loopback that answers, or fails, as scripted. It works with any test runner.
 *
 * @example
 * ```ts
 * const server = await TestServer.start({ body: { id: 1 } });
 * server.enqueue(fault.reset(), { status: 503 }); // the third request is the first to succeed
 * // ...call server.url, look at server.requests...
 * await server.close();
 * ```
 */
export class TestServer {
  private address = { url: '', port: 0 };
  private accepted = 0;
  private readonly open = new Set<Connection>();
  private readonly exchanges = new Set<Exchange>();
  private readonly queue: Reply[] = [];
  private readonly log = new RequestLog<RecordedRequest>(({ body }) => body.length);
  private readonly waiters: (() => void)[] = [];
  private failure: { error: unknown } | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly listener: Server,
    private readonly defaultReply: Reply,
  ) {
    // Prepended, since Node's own listeners may deliver a request straight away.
    listener.prependListener('connection', (socket: Socket) => this.accept(socket));
    listener.prependListener('secureConnection', (socket: TLSSocket) => {
      Connection.of(socket).secure = socket;
    });
    listener.on('request', (request: IncomingMessage, response: ServerResponse) => {
      const exchange = new Exchange(request, response);
      this.exchanges.add(exchange);
      response.once('close', () => this.exchanges.delete(exchange));
      this.answer(exchange).catch((error: unknown) => this.fail(exchange, error));
    });
  }

  /** Starts a server that gives `reply`, by default an empty 200, whenever nothing is enqueued. */
  static async start(reply: Reply = {}, options: TestServerOptions = {}): Promise<TestServer> {
    const server = new TestServer(createListener(options), reply);
    server.address = await listen(server.listener, options);
    return server;
  }

  /** The origin, such as `http://127.0.0.1:49152`, with no trailing slash. On a `socketPath` its host is `localhost`. */
  get url(): string {
    return this.address.url;
  }

  /** The port, or 0 on a `socketPath`. */
  get port(): number {
    return this.address.port;
  }

  /**
   * The requests so far, oldest first. Each is listed once its body has arrived or broken off. Only the latest are
   * kept: up to 10,000, with up to 64 MiB of bodies between them.
   */
  get requests(): readonly RecordedRequest[] {
    return this.log.latest;
  }

  /** How many requests there have been, including those no longer kept. */
  get requestCount(): number {
    return this.log.total;
  }

  /** How many connections have been accepted, and how many of them are open now. */
  get connections(): { readonly total: number; readonly open: number } {
    return { total: this.accepted, open: this.open.size };
  }

  /** Adds replies for the next requests: one each, in the order that their headers arrive. */
  enqueue(...replies: Reply[]): this {
    this.queue.push(...replies);
    return this;
  }

  /** Gives the n-th request, counted from 1, waiting for it if need be. Rejects if the server is closed first. */
  async waitForRequest(n = 1): Promise<RecordedRequest> {
    while (this.log.total < n) {
      if (this.closing) throw new Error(`TestServer closed after ${this.log.total} requests, before request ${n}.`);
      await this.nextChange();
    }
    const request = this.log.get(n);
    if (!request) throw new RangeError(`TestServer has no request ${n}: they count from 1, and old ones are dropped.`);
    return request;
  }

  /** Waits until no connection is open, or no more than `remaining`. */
  async waitForConnectionsToClose(remaining = 0): Promise<void> {
    while (this.open.size > remaining) await this.nextChange();
  }

  /**
   * Stops listening, destroys every connection and cancels every delay. It can be called again.
   * If a reply function threw, its request got a 500 and the first call rejects with that error, so that a failed
   * assertion in there is not lost.
   */
  async close(): Promise<void> {
    await (this.closing ??= this.shutDown());
    const { failure } = this;
    this.failure = undefined;
    if (failure) throw failure.error;
  }

  private async shutDown(): Promise<void> {
    const stopped = new Promise((resolve) => this.listener.close(resolve));
    for (const exchange of this.exchanges) exchange.abandon();
    for (const connection of this.open) connection.destroy();
    this.changed();
    await Promise.all([stopped, this.waitForConnectionsToClose()]);
  }

  private accept(socket: Socket): void {
    const connection = new Connection(++this.accepted, socket);
    this.open.add(connection);
    socket.once('close', () => {
      this.open.delete(connection);
      this.changed();
    });
  }

  private async answer(exchange: Exchange): Promise<void> {
    let reply = this.queue.shift() ?? this.defaultReply;
    const waitsForBody = !(reply instanceof ScriptedReply) || reply.waitsForBody(exchange);
    const request = { ...describeRequest(exchange), body: waitsForBody ? await readBody(exchange) : Buffer.alloc(0) };
    this.log.add(request);
    this.changed();

    while (typeof reply === 'function' && !exchange.over) reply = await reply(request);
    if (typeof reply === 'function' || exchange.over) return;
    await (reply instanceof ScriptedReply ? reply.play(exchange) : sendReply(exchange, reply));
  }

  private fail({ response, connection, over }: Exchange, error: unknown): void {
    // A handler that streams is expected to throw when its client goes away.
    if (over || connection.socket.destroyed) return;
    this.failure ??= { error };
    if (response.headersSent) {
      response.destroy();
      return;
    }
    for (const name of response.getHeaderNames()) response.removeHeader(name);
    response.statusCode = 500;
    response.end(`A TestServer reply threw: ${String(error)}`);
  }

  private nextChange(): Promise<void> {
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  private changed(): void {
    for (const wake of this.waiters.splice(0)) wake();
  }
}
