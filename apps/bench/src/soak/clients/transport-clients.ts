import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { CALL_TIMEOUT } from '../calls/call.js';
import { TRANSPORT_CALLS } from '../calls/transport-calls.js';
import type { Origin, Transport } from '../protocol.js';
import type { Registration } from './registration.js';

const HTTP2: Record<Transport, boolean | 'prior-knowledge'> = {
  http1: false,
  http2: 'prior-knowledge',
  'tls-http1': false,
  'tls-http2': true,
};
const POLICIES: Record<string, HttpClientOptions['resilience']> = {
  plain: false,
  standard: true,
  // The limits are low enough that calls queue, and the waits are short enough to elapse often.
  tight: {
    retry: { delay: 2 },
    circuitBreaker: { minimumCalls: 10, failureRatio: 0.3, breakDuration: 50 },
    concurrency: { max: 6, maxQueued: 1000 },
    rateLimit: { limit: 20, per: 10, maxWait: CALL_TIMEOUT },
  },
  hedged: { retry: { delay: 2 }, hedging: { delay: 15 } },
};

/** A client for each origin and set of policies, and one that discovers its endpoints. */
export function transportClients(origins: readonly Origin[], ca: string): Registration[] {
  const direct = origins.flatMap(({ url, transport, calm }) =>
    Object.entries(POLICIES).map(([policy, resilience]) => ({
      calm,
      kinds: TRANSPORT_CALLS,
      // Handshakes would take most of the run's time if TLS had an equal share.
      weight: (transport.startsWith('tls') ? 1 : 10) * (resilience === false ? 2 : 1),
      options: {
        name: `${transport}-${calm ? 'calm' : 'restless'}-${policy}`,
        baseUrl: url,
        connections: { http2: HTTP2[transport], max: policy === 'tight' ? 4 : undefined },
        resilience,
        ...(transport.startsWith('tls') && { tls: { ca } }),
      },
    })),
  );
  const services = { catalog: origins.filter(({ transport }) => transport === 'http1').map(({ url }) => url) };
  const options = { name: 'discovered', baseUrl: 'http://catalog', discovery: { services }, resilience: true };
  return [...direct, { calm: false, weight: 10, kinds: TRANSPORT_CALLS, options }];
}
