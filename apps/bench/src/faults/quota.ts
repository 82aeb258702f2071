import type { ServerResponse } from 'node:http';
import type { Quota } from './behaviour.js';

/** Counts a request, writes the quota's headers on its response, and tells whether it is within the quota. */
export type Charge = (arrival: number, response: ServerResponse) => boolean;

export function chargeTo({ limit, window, headers }: Quota): Charge {
  let [end, used] = [0, 0];
  return (arrival, response) => {
    if (arrival >= end) [end, used] = [arrival + window, 0];
    const [remaining, reset] = [Math.max(0, limit - ++used), Math.ceil(end - arrival)];
    if (headers === 'RateLimit') {
      response.setHeader('ratelimit-policy', `"default";q=${limit};w=${window}`);
      response.setHeader('ratelimit', `"default";r=${remaining};t=${reset}`);
    } else {
      response.setHeader('x-ratelimit-limit', limit);
      response.setHeader('x-ratelimit-remaining', remaining);
      response.setHeader('x-ratelimit-reset', reset);
    }
    if (used > limit) response.setHeader('retry-after', reset);
    return used <= limit;
  };
}
