// An upstream with one kind of fault. It runs in its own process, so that it can be killed and slows no client.
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Behaviour } from './upstream.js';

const behaviour = JSON.parse(process.argv[2] ?? '{}') as Behaviour;
const { failing = 0, slow = 0, slowBy = 0, workTime = 0, workers = Infinity, shedWith } = behaviour;
const backlog: ServerResponse[] = [];
let requests = 0;
let busy = 0;
let seed = 9457;

/** A seeded generator (Park and Miller's), so that every run gets the same faults. */
function random(): number {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

function answer(response: ServerResponse, status: number): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end('{}');
}

/** Like most servers, this one finishes a request's work even after the caller has disconnected. */
function work(response: ServerResponse): void {
  busy++;
  setTimeout(
    () => {
      answer(response, 200);
      busy--;
      const next = backlog.shift();
      if (next !== undefined) work(next);
    },
    workTime + (random() < slow ? slowBy : 0),
  );
}

const server = createServer((_request, response) => {
  requests++;
  if (random() < failing) answer(response, 503);
  else if (busy < workers) work(response);
  else if (shedWith !== undefined && backlog.length >= workers) answer(response, shedWith);
  else backlog.push(response);
});

server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }, () =>
  process.send?.((server.address() as AddressInfo).port),
);
process.on('message', () => process.send?.(requests));
process.on('disconnect', () => process.exit());
