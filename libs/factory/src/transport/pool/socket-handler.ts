import { constants } from 'node:http2';
import type { Attempt, ConnectionWait } from '../../call/attempts.js';
import { ORDINARY_WAIT } from '../../call/budget.js';
import { callOf } from '../../call/call.js';
import { onOutcome, type Replacement } from '../../call/continuation.js';
import { credentialTrails } from '../../call/credential-trail.js';
import { codeOf } from '../../errors/error-code.js';
import { HttpProtocolException } from '../../errors/failure-exceptions.js';
import type { HttpRequest } from '../../message/http-request.js';
import type { HttpResponse } from '../../message/http-response.js';
import { now } from '../../support/clock.js';
import type { PooledConnection } from '../connection.js';
import { translate } from '../error-translation.js';
import { Http1Connection } from '../http1/http1-connection.js';
import type { MockRouting } from '../mocks/mock-routing.js';
import { Receiver } from '../receiver.js';
import type { ResponseReading } from '../response-reading.js';
import { openUpload, type Upload } from '../upload.js';
import type { ClientPools } from './client-pools.js';
import type { OriginPool } from './origin-pool.js';
import type { PrimarySend } from './rotation.js';

// An HTTP/2 server that is being replaced may refuse a request on more than one session.
const MAX_RESENDS = 2;
/** A caller who gives up sooner than this many milliseconds has shown nothing about the connection. */
const TELLING_WAIT = 1000;
const MISDIRECTED_REQUEST = 421;

/** Why a request goes out again within one attempt of the resilience steps, and how often it has. */
interface Resend {
  readonly count: number;
  readonly newConnection: boolean;
  readonly misdirected: boolean;
}

const FIRST_SEND: Resend = { count: 0, newConnection: false, misdirected: false };

/** The built-in primary handler. It sends a request on a pooled connection, and again if that was the wrong one. */
export class SocketHandler {
  constructor(
    private readonly pools: ClientPools,
    readonly reading: ResponseReading,
    private readonly mocks: MockRouting,
  ) {}

  readonly handle: PrimarySend = (request, time) =>
    this.send(request, callOf(request).beginSend(request), FIRST_SEND, time);

  private send(request: HttpRequest, attempt: Attempt, resend: Resend, time?: number): Promise<HttpResponse> {
    try {
      const upload = openUpload(request);
      if (!(upload instanceof Promise)) return this.sendOpened(request, attempt, upload, resend, time);
      return upload
        .then((opened) => this.sendOpened(request, attempt, opened, resend))
        .catch((error: unknown) => failUnsent(attempt, error));
    } catch (error) {
      return failUnsent(attempt, error);
    }
  }

  private sendOpened(
    request: HttpRequest,
    attempt: Attempt,
    upload: Upload,
    resend: Resend,
    time = now(),
  ): Promise<HttpResponse> {
    const { call, cancellation } = request;
    if (cancellation.reason !== undefined) throw cancellation.reason;
    const pool = this.pools.poolFor(request);
    // The earlier attempt of a retry or a hedge may have met a dead connection, and then the other idle ones are dead too.
    const heardSince = resend.newConnection ? Infinity : request.attempt > 1 ? callOf(request).lifetime.startedAt : 0;
    const connection = pool.take(heardSince, time);
    attempt.reused = connection !== undefined;
    if (connection !== undefined)
      return this.exchange(pool, connection, new Receiver(request, attempt, this.reading), upload, resend, time);
    this.mocks.warnIfBypassing();
    const wait: ConnectionWait = (attempt.wait = { since: time, opening: undefined });
    return pool.wait({ heardSince, cancellation, wait }).then(
      (opened) => {
        // The request may have got another connection than the one that was being opened for it.
        const { opening } = opened.lifespan;
        attempt.reused = opened.used || opening.endedAt < time;
        wait.opening = attempt.reused ? undefined : opening;
        callOf(request).lifetime.checkDeadline();
        // Bytes that were detached during the wait would go as an empty body. Opening them again refuses them.
        const detached = Buffer.isBuffer(upload) && upload !== request.payload?.content;
        if (cancellation.reason === undefined && !detached)
          return this.exchange(pool, opened, new Receiver(request, attempt, this.reading), upload, resend, now());
        opened.release();
        if (cancellation.reason !== undefined) return failUnsent(attempt, cancellation.reason);
        return this.send(request, attempt, resend);
      },
      (error: unknown) => failUnsent(attempt, cancellation.reason ?? translate(call, attempt, error)),
    );
  }

  private exchange(
    pool: OriginPool,
    connection: PooledConnection,
    receiver: Receiver,
    upload: Upload,
    resend: Resend,
    sentAt: number,
  ): Promise<HttpResponse> {
    const reused = connection.used;
    receiver.attempt.sentAt = sentAt;
    // After a rotation, a connection with the old certificate serves until its replacement is open.
    const { connector } = connection.lifespan.generation;
    credentialTrails.get(receiver.request)?.certificate.note(connector.certificateId, true);
    connection.send(receiver, upload);
    // A resend is chained on the promise, so that it runs in the caller's async context and not in the socket's.
    return onOutcome(
      receiver.response,
      ({ status }) => (status === MISDIRECTED_REQUEST ? this.onMisdirected(connection, receiver, resend) : undefined),
      (error) => {
        if (reused && wasSilent(receiver, error, sentAt)) pool.onSilence(connection, sentAt);
        if (!requiresHttp1(error))
          return this.onFailure(connection instanceof Http1Connection, reused, receiver, resend);
        return pool.route.http2 === 'prior-knowledge' ? undefined : this.onHttp1Required(receiver, resend);
      },
    );
  }

  /** The server has not acted on the request, so any method may go again on another connection (RFC 9110 §15.5.20). */
  private onMisdirected(connection: PooledConnection, { request }: Receiver, resend: Resend): Replacement {
    connection.retire();
    if (resend.misdirected || resend.count === MAX_RESENDS || !request.replayable) return undefined;
    const next = { count: resend.count + 1, newConnection: true, misdirected: true };
    return this.send(request, callOf(request).beginSend(request), next);
  }

  /** In a GOAWAY, this code also ends requests that the server has accepted, and may have acted on. */
  private onHttp1Required({ request, status, lost }: Receiver, resend: Resend): Replacement {
    this.pools.useHttp1(request);
    const safe = status === 0 && (lost === 'unsent' || request.idempotent);
    if (!safe || resend.count === MAX_RESENDS || !request.replayable) return undefined;
    return this.send(request, callOf(request).beginSend(request), { ...resend, count: resend.count + 1 });
  }

  private onFailure(
    http1: boolean,
    reused: boolean,
    { request, attempt, lost }: Receiver,
    resend: Resend,
  ): Replacement {
    const neverWritten = http1 && lost === 'unsent';
    const safe = lost === 'unsent' ? reused || !http1 : lost === 'unanswered' && reused && request.idempotent;
    if (!safe || resend.count === MAX_RESENDS || !(neverWritten || request.replayable)) return undefined;
    // If one HTTP/1.1 connection was stale, the others may be too.
    const next = { ...resend, count: resend.count + 1, newConnection: http1 };
    if (!neverWritten) return this.send(request, callOf(request).beginSend(request), next);
    attempt.sentAt = attempt.endedAt = Infinity;
    return this.send(request, attempt, next);
  }
}

/** Ends an attempt that fails before it has a receiver to do so. */
function failUnsent(attempt: Attempt, error: unknown): Promise<never> {
  attempt.end();
  return Promise.reject(error as Error);
}

/** Whether the request ended without an answer in a way that a dead connection would explain. */
function wasSilent({ request, attempt, status, lost }: Receiver, error: unknown, sentAt: number): boolean {
  if (status !== 0 || !attempt.delivered) return false;
  if (error !== request.cancellation.reason) return lost === 'unanswered';
  const { attempts, lifetime } = callOf(request);
  const waited = now() - sentAt;
  const hasty = lifetime.budget !== undefined && error === lifetime.cancellation.reason && waited < ORDINARY_WAIT;
  return !hasty && (codeOf(error) === 'Timeout' || attempts.last !== attempt || waited >= TELLING_WAIT);
}

function requiresHttp1(error: unknown): boolean {
  return error instanceof HttpProtocolException && error.errorCode === constants.NGHTTP2_HTTP_1_1_REQUIRED;
}
