import { CORRELATION_HEADERS } from '../../call/trace-ids.js';
import { TOKEN } from '../../message/header-merge.js';
import { type Read, refine, withDefault } from '../../options/option-rule.js';
import { group, listOf, switchable } from '../../options/shape-rules.js';
import { flag, text } from '../../options/value-rules.js';
import { DEFAULT_DEADLINE_HEADER } from './deadline-formats.js';

/** How a deadline travels between services. */
export interface PropagateDeadlineOptions {
  /** The header with the time left. It holds milliseconds, unless it is `grpc-timeout`. Default: `x-request-timeout-ms`. */
  header?: string | undefined;
}

/** What a client takes over from the inbound request. */
export interface PropagateOptions {
  /**
   * The headers to pass on. `authorization` and `cookie` go only to the base's origin and to listed `allowedOrigins`.
   * Default: `x-correlation-id`, `x-request-id`, `x-traceid`, `traceparent` and `tracestate`.
   */
  headers?: readonly string[] | undefined;
  /** Cancels calls when the app's caller disconnects. Default: false. */
  signal?: boolean | undefined;
  /**
   * Shortens calls to the time that the inbound request says is left, and sends the time left with each attempt.
   * Default: false.
   */
  deadline?: boolean | PropagateDeadlineOptions | undefined;
}

export type PropagateSettings = NonNullable<Read<typeof propagateRule>>;

const PER_MESSAGE_HEADER =
  /^(?:host|connection|keep-alive|te|trailer|transfer-encoding|upgrade|expect|accept-encoding|content-(?:length|type|encoding))$/;

const HAS_OTHER_USE = [...CORRELATION_HEADERS, 'traceparent', 'tracestate', 'authorization', 'cookie'];

const headerName = refine(text, (written, at) => {
  const name = written.trim().toLowerCase();
  if (!TOKEN.test(name) || name.includes('*') || name === '__proto__')
    throw at.error('is not the name of a header. List each name in full, as an item of its own.');
  if (name === 'idempotency-key')
    throw at.error('is Idempotency-Key, which would make different calls look like one. Use "idempotencyKey".');
  if (PER_MESSAGE_HEADER.test(name))
    throw at.error(`is "${name}", which describes the inbound message alone. Remove it.`);
  return written.trim();
});

const deadlineHeaderName = refine(headerName, (written, at) => {
  if (HAS_OTHER_USE.includes(written.toLowerCase()))
    throw at.error(`is "${written}", which has another use. Name a header that holds the time left.`);
  return written;
});

export const propagateRule = switchable(
  group({
    headers: withDefault(listOf(headerName), [...CORRELATION_HEADERS, 'traceparent', 'tracestate']),
    signal: withDefault(flag, false),
    deadline: switchable(group({ header: withDefault(deadlineHeaderName, DEFAULT_DEADLINE_HEADER) }), false),
  }),
  false,
);
