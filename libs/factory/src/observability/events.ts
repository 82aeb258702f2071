import type { HttpRejectedException } from '../errors/failure-exceptions.js';
import type {
  AttemptTimeoutEvent,
  BreakerStateEvent,
  FallbackEvent,
  HedgeEvent,
  RetryEvent,
} from '../features/resilience/resilience-events.js';

/** A call has ended, well or not. For a stream, that is at the headers. */
export interface CallEndEvent {
  readonly type: 'callEnd';
  readonly client: string;
  readonly method: string;
  /** With query values and user info masked. */
  readonly url: string;
  /** The URL as written, if `params` filled it. */
  readonly template: string | undefined;
  readonly status: number | undefined;
  /** What the call threw, if it did. */
  readonly error: unknown;
  readonly attempts: number;
  /** Milliseconds. */
  readonly duration: number;
}

/** A new primary handler has taken over from an expired one. */
export interface RotationEvent {
  readonly type: 'rotation';
  readonly client: string;
  /** How many rotations there have been, this one included. */
  readonly rotations: number;
}

/** A breaker, a limit or a queue refused to send a request. */
export interface RejectionEvent {
  readonly type: 'rejection';
  readonly client: string;
  readonly origin: string;
  readonly code: HttpRejectedException['code'];
}

/** What `onEvent` is told. Later releases may add types, so let a listener ignore those it does not know. */
export type HttpClientEvent =
  | CallEndEvent
  | RotationEvent
  | RejectionEvent
  | RetryEvent
  | HedgeEvent
  | AttemptTimeoutEvent
  | FallbackEvent
  | BreakerStateEvent;
