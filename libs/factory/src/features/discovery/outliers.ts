import type { HttpRequest } from '../../message/http-request.js';
import { isRepeatable } from '../resilience/retry/resend.js';
import { type Endpoint, loadOf } from './endpoint.js';

const SWEEP_INTERVAL = 25;
/** An outlier takes this many times as long as the median endpoint, and `MARGIN` milliseconds more. */
const FACTOR = 3;
const MARGIN = 250;
/** The margin for an endpoint that is piling up requests. It is back at its next timely answer, so a mistake costs little. */
const SILENCE_MARGIN = 50;
const MIN_PILE = 3;
const FIRST_PAUSE = 2000;
const LAST_PAUSE = 30_000;

/** Sets aside the endpoints of one service that hang, or are far slower than the others of their priority. */
export class Outliers {
  private sweepAt = 0;

  /** At most half of a group is set aside, so that the rest is not overloaded in turn. */
  sweep(tiers: readonly Endpoint[][], time: number): void {
    if (time < this.sweepAt) return;
    this.sweepAt = time + SWEEP_INTERVAL;
    for (const tier of tiers) {
      let room = Math.floor(tier.length / 2);
      for (const endpoint of tier) if (endpoint.setAside !== undefined && room-- <= 0) endpoint.setAside = undefined;
      const usual = room > 0 ? usualLatency(tier) : undefined;
      if (usual === undefined) continue;
      const usualLoad = median(tier.map(loadOf)) ?? 0;
      for (const endpoint of tier) {
        if (room === 0 || endpoint.setAside !== undefined) continue;
        const { health, inFlight } = endpoint;
        const piling = inFlight >= MIN_PILE && loadOf(endpoint) > usualLoad * FACTOR;
        const silent = piling && time - health.silentSince > usual * FACTOR + SILENCE_MARGIN;
        if (!silent && health.bestRecent <= usual * FACTOR + MARGIN) continue;
        endpoint.setAside = { probeAt: time + FIRST_PAUSE, pause: FIRST_PAUSE };
        room--;
      }
    }
  }
}

/** An outlier gets one request after each pause. One that can be repeated is preferred, since a retry can save it. */
export function isSetAside({ setAside }: Endpoint, request: HttpRequest, time: number): boolean {
  if (setAside === undefined) return false;
  return request.attempt > 1 || time < setAside.probeAt + (isRepeatable(request) ? 0 : setAside.pause);
}

export function onOutlierProbe(setAside: NonNullable<Endpoint['setAside']>, time: number): void {
  setAside.pause = Math.min(setAside.pause * 2, LAST_PAUSE);
  setAside.probeAt = time + setAside.pause;
}

/** Takes an outlier back if it has answered about as quickly as the others. */
export function onOutlierAnswer(endpoint: Endpoint, latency: number, tiers: readonly Endpoint[][]): void {
  const usual = usualLatency(tiers.find((tier) => tier.includes(endpoint)) ?? []);
  if (usual === undefined || latency <= usual * FACTOR + MARGIN) endpoint.setAside = undefined;
}

function usualLatency(tier: readonly Endpoint[]): number | undefined {
  return median(tier.flatMap(({ setAside, health }) => (setAside === undefined ? (health.latency ?? []) : [])));
}

/** The lower of the two middle values, so that of two endpoints the quicker one is the measure. */
function median(values: number[]): number | undefined {
  return values.sort((one, other) => one - other)[(values.length - 1) >> 1];
}
