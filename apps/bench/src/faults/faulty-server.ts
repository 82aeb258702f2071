import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { Random } from '../harness/random.js';
import type { Behaviour, Fault } from './behaviour.js';
import { type Admit, admitBy } from './capacity.js';
import { now } from './clock.js';
import { type Charge, chargeTo } from './quota.js';

const WORK_TIME = 0.01;

/** An HTTP server that acts out a `Behaviour`, and notes when each request arrives. */
export class FaultyServer {
  readonly arrivals: number[] = [];
  private readonly server = createServer({ keepAliveTimeout: 120_000 }, (request, response) =>
    this.serve(request, response),
  );
  private readonly sockets = new Set<Socket>();
  private readonly random: Random;
  private silent = new Set<Socket>();
  private behaviour: Behaviour = {};
  private admit: Admit = admitBy(undefined, WORK_TIME);
  private charge: Charge | undefined;
  private faults = 0;

  constructor(seed: number) {
    this.random = new Random(seed);
    this.server.on('connection', (socket) => {
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    });
  }

  async listen(): Promise<number> {
    await once(this.server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening');
    return (this.server.address() as AddressInfo).port;
  }

  behave(behaviour: Behaviour): void {
    this.behaviour = behaviour;
    this.admit = admitBy(behaviour.capacity, behaviour.workTime ?? WORK_TIME);
    this.charge = behaviour.quota && chargeTo(behaviour.quota);
    this.faults = 0;
  }

  /** Never answers on the connections that are open now, and leaves them open, as a NAT that has forgotten them. */
  silence(): number {
    this.silent = new Set(this.sockets);
    return this.silent.size;
  }

  close(): void {
    this.server.close().closeAllConnections();
  }

  private serve(request: IncomingMessage, response: ServerResponse): void {
    request.resume();
    if (this.silent.has(request.socket)) return;
    const arrival = now();
    this.arrivals.push(arrival);

    const fault = this.charge?.(arrival, response) === false ? 429 : this.faultFor(request.url ?? '');
    if (fault === 'reset') request.socket.resetAndDestroy();
    else if (typeof fault === 'number') answer(response, fault);
    if (fault !== undefined) return;

    const { workTime = WORK_TIME, tail, pausedUntil = 0, capacity } = this.behaviour;
    const extra = tail !== undefined && this.random.fraction() < tail.share ? tail.extra : 0;
    const end = this.admit(arrival, workTime * (0.9 + this.random.fraction() / 5) + extra);
    if (end === undefined) {
      answer(response, capacity?.status ?? 503);
      return;
    }
    const timer = setTimeout(answer, (Math.max(end, pausedUntil) - arrival) * 1000, response, 200);
    // The work stays booked. Only its answer has nowhere to go.
    response.once('close', () => clearTimeout(timer));
  }

  private faultFor(path: string): Fault | undefined {
    const { fault, faultShare = 1, faultPath = '', faultOnce = false } = this.behaviour;
    if (fault === undefined || !path.endsWith(faultPath) || this.random.fraction() >= faultShare) return undefined;
    return faultOnce && this.faults++ > 0 ? undefined : fault;
  }
}

function answer(response: ServerResponse, status: number): void {
  response.writeHead(status, { 'content-type': 'application/json', 'content-length': 2 }).end('{}');
}
