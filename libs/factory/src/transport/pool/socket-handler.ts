import type { Attempt } from '../../call/attempts.js';
import { callOf } from '../../call/call.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import type { Connector } from '../connect/connector.js';
import { destinationOf } from '../connect/destination.js';
import type { Connection, ConnectionCount } from '../connection.js';
import { translate } from '../error-translation.js';
import { Http1Connection } from '../http1/http1-connection.js';
import { Receiver } from '../receiver.js';
import type { ResponseReading } from '../response-reading.js';
import { openUpload, type Upload } from '../upload.js';
import { OriginPool } from './origin-pool.js';

// An HTTP/2 server that is being replaced may refuse a request on more than one session.
const MAX_RESENDS = 2;

/** The built-in primary handler: a pool for each origin, for one handler lifetime. */
export class SocketHandler {
  private readonly pools = new Map<string, OriginPool>();
  private retired = false;

  constructor(
    private readonly connector: Connector,
    private readonly count: ConnectionCount,
    private readonly reading: ResponseReading,
  ) {}

  handle(request: HttpRequest): Promise<HttpResponse> {
    return this.send(request, callOf(request).attempts.begin(), 0);
  }

  /** Lets requests in flight finish, streams included, and closes each connection once it is idle. */
  retire(): void {
    this.retired = true;
    for (const pool of this.pools.values()) pool.retire();
  }

  private send(request: HttpRequest, attempt: Attempt, resends: number): Promise<HttpResponse> {
    try {
      const upload = openUpload(request);
      if (upload instanceof Promise) return upload.then((opened) => this.sendOpened(request, attempt, opened, resends));
      return this.sendOpened(request, attempt, upload, resends);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  private sendOpened(request: HttpRequest, attempt: Attempt, upload: Upload, resends: number): Promise<HttpResponse> {
    const { call, cancellation } = request;
    if (cancellation.reason !== undefined) throw cancellation.reason;
    const pool = this.poolFor(request);
    // A resend skips the idle connections: if one was stale, the others may be too.
    const connection = resends === 0 ? pool.take() : undefined;
    if (connection !== undefined) return this.exchange(connection, request, attempt, upload, resends);
    return pool.open(cancellation).then(
      (opened) => {
        callOf(request).lifetime.checkDeadline();
        if (cancellation.reason === undefined) return this.exchange(opened, request, attempt, upload, resends);
        opened.release();
        throw cancellation.reason;
      },
      (error: unknown) => {
        throw cancellation.reason ?? translate(call, error, undefined);
      },
    );
  }

  private exchange(
    connection: Connection,
    request: HttpRequest,
    attempt: Attempt,
    upload: Upload,
    resends: number,
  ): Promise<HttpResponse> {
    const receiver = new Receiver(request, attempt, this.reading);
    const reused = connection.used;
    connection.send(receiver, upload);
    // The resend is chained on the promise, so that it runs in the caller's async context and not in the socket's.
    return receiver.response.catch((error: unknown) => {
      const http1 = connection instanceof Http1Connection;
      const neverWritten = http1 && receiver.lost === 'unsent';
      const safe =
        receiver.lost === 'unsent' ? reused || !http1 : receiver.lost === 'unanswered' && reused && request.idempotent;
      if (!safe || resends === MAX_RESENDS || !(neverWritten || request.replayable)) throw error;
      return this.send(request, neverWritten ? attempt : callOf(request).attempts.begin(), resends + 1);
    });
  }

  private poolFor(request: HttpRequest): OriginPool {
    const { host } = request.headers.values;
    const key = host === undefined ? request.origin : `${request.origin} ${String(host)}`;
    return this.pools.get(key) ?? this.addPool(key, request);
  }

  private addPool(key: string, { origin, headers, call }: HttpRequest): OriginPool {
    const destination = destinationOf(origin, headers.get('host'));
    if (destination === undefined) {
      const reason = 'a URL that offers two schemes needs "discovery" to choose one';
      throw call.fail(HttpRequestException, reason, { code: 'InvalidRequest' });
    }
    const pool: OriginPool = new OriginPool(this.connector.routeTo(destination), this.connector, this.count, () => {
      if (this.pools.get(key) === pool) this.pools.delete(key);
    });
    if (this.retired) pool.retire();
    this.pools.set(key, pool);
    return pool;
  }
}
