/** One address of a service. A refresh that lists the endpoint again reuses the object, so its counts are kept. */
export interface Endpoint {
  readonly origin: string;
  /** Goes before the request's path. Empty, or with a slash only at its start. */
  readonly prefix: string;
  readonly host: string | undefined;
  priority: number;
  weight: number;
  inFlight: number;
  /** The current weight in smooth weighted round robin: how far the endpoint is behind its share of requests. */
  credit: number;
}

export type Balance = 'round-robin' | 'fewest-in-flight';

/** Whether an endpoint may take this request. */
export type Usable = (endpoint: Endpoint) => boolean;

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
    const chosen = balance === 'round-robin' ? nextInTurn(tier, usable) : leastBusy(tier.filter(usable));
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
    endpoint.credit += share(endpoint);
    total += share(endpoint);
    if (chosen === undefined || endpoint.credit > chosen.credit) chosen = endpoint;
  }
  if (chosen !== undefined) chosen.credit -= total;
  return chosen;
}

// Endpoints with equal load take turns, or a client with little traffic would send everything to the first.
function leastBusy(tier: readonly Endpoint[]): Endpoint | undefined {
  const least = tier.reduce((lowest, endpoint) => Math.min(lowest, load(endpoint)), Infinity);
  return nextInTurn(tier, (endpoint) => load(endpoint) === least);
}

function load(endpoint: Endpoint): number {
  return endpoint.inFlight / share(endpoint);
}

function share({ weight }: Endpoint): number {
  return weight === 0 ? 1 : weight;
}
