import type { HttpRequest } from '../../../message/http-request.js';
import { WaitQueue } from '../../../support/wait-queue.js';
import { routeOf } from '../route.js';
import { budgetOf, type Ending, type Flight } from './flight.js';

/** The share of an origin's connection slots that a route may hold while it gives no answer, and once it has timed out. */
const SILENT_SHARE = 3 / 4;
const HUNG_SHARE = 1 / 4;

export interface SilentRoute {
  /** Its requests that have been overtaken and are still in flight. */
  held: number;
  answeredAt: number;
  timedOut: boolean;
  readonly waiters: WaitQueue;
}

/**
 * Keeps a route that hangs from taking all of an origin's connections. It exists only while many requests have been
 * overtaken, and has an entry only for a route with such a request, so the connection slots bound its size.
 */
export class SilentRoutes {
  private readonly routes = new Map<string, SilentRoute>();

  constructor(
    private readonly slots: number,
    overtaken: readonly Flight[],
  ) {
    for (const flight of overtaken) this.add(flight);
  }

  /** How many overtaken requests make it worth counting them by route. */
  static threshold(slots: number): number {
    return Math.max(2, slots / 2);
  }

  get isEmpty(): boolean {
    return this.routes.size === 0;
  }

  get waiting(): number {
    return [...this.routes.values()].reduce((sum, { waiters }) => sum + waiters.size, 0);
  }

  /** The request's route, if it holds all the slots that it may. */
  full(request: HttpRequest, time: number): SilentRoute | undefined {
    const route = this.routes.get(routeOf(request));
    if (route === undefined || time - route.answeredAt < budgetOf(request)) return undefined;
    return this.isFull(route) ? route : undefined;
  }

  add(flight: Flight): void {
    const name = (flight.route = routeOf(flight.request));
    const route = this.routes.get(name);
    if (route !== undefined) route.held++;
    else this.routes.set(name, { held: 1, answeredAt: -Infinity, timedOut: false, waiters: new WaitQueue() });
  }

  onEnd(flight: Flight, ending: Ending, time: number): void {
    const name = flight.route ?? routeOf(flight.request);
    const route = this.routes.get(name);
    if (route === undefined) return;
    if (flight.route !== undefined) route.held--;
    if (ending === 'answer') route.answeredAt = time;
    if (ending !== 'other') route.timedOut = ending === 'timeout';
    if (route.held === 0) this.routes.delete(name);
    if (ending === 'answer' || route.held === 0) while (route.waiters.admitNext());
    else if (!this.isFull(route)) route.waiters.admitNewest();
  }

  private isFull({ held, timedOut }: SilentRoute): boolean {
    return held >= this.slots * (timedOut ? HUNG_SHARE : SILENT_SHARE);
  }
}
