import { now } from '../../support/clock.js';
import { type Endpoint, loadOf, shareOf, type Usable } from './endpoint.js';
import { betterOfTwo } from './latency-balancer.js';

export type Balance = 'round-robin' | 'fewest-in-flight' | 'latency';

const BY_STATE = { 'fewest-in-flight': leastBusy, latency: betterOfTwo };
/** A lower share of failures is ignored, so that a single failure does not take an endpoint out of turn. */
const FAILING = 0.3;

/** Groups of endpoints in order of preference: by priority, and within one, those with a weight of 0 last. */
export function rank(endpoints: readonly Endpoint[]): Endpoint[][] {
  const tiers = new Map<number, Endpoint[]>();
  for (const endpoint of endpoints) {
    const place = endpoint.priority + (endpoint.weight === 0 ? 0.5 : 0);
    const tier = tiers.get(place);
    if (tier === undefined) tiers.set(place, [endpoint]);
    else tier.push(endpoint);
  }
  return [...tiers].sort(([one], [other]) => one - other).map(([, tier]) => tier);
}

/** An endpoint from the first group that has a usable one. */
export function choose(tiers: readonly Endpoint[][], balance: Balance, usable: Usable): Endpoint | undefined {
  for (const tier of tiers) {
    const chosen = balance === 'round-robin' ? nextInTurn(tier, usable) : BY_STATE[balance](tier.filter(usable));
    if (chosen !== undefined) return chosen;
  }
  return undefined;
}

/** Smooth weighted round robin: exact shares, interleaved, and still even while some endpoints are left out. */
function nextInTurn(tier: readonly Endpoint[], usable: Usable): Endpoint | undefined {
  let chosen: Endpoint | undefined;
  let total = 0;
  for (const endpoint of tier) {
    if (!usable(endpoint)) continue;
    endpoint.credit += shareOf(endpoint);
    total += shareOf(endpoint);
    if (chosen === undefined || endpoint.credit > chosen.credit) chosen = endpoint;
  }
  if (chosen !== undefined) chosen.credit -= total;
  return chosen;
}

function leastBusy(tier: readonly Endpoint[]): Endpoint | undefined {
  const time = now();
  const mean = tier.reduce((sum, endpoint) => sum + loadOf(endpoint), 0) / tier.length;
  // An endpoint that fails fast has nothing in flight, so its failures count as load.
  const cost = (endpoint: Endpoint): number => {
    const failures = endpoint.health.failureShare(time);
    return loadOf(endpoint) + (failures < FAILING ? 0 : failures * 4 * (mean + 1));
  };
  const least = tier.reduce((lowest, endpoint) => Math.min(lowest, cost(endpoint)), Infinity);
  // Endpoints with equal load take turns, or a client with little traffic would send everything to the first.
  return nextInTurn(tier, (endpoint) => cost(endpoint) === least);
}
