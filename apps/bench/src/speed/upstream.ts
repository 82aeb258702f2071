// The server that every client calls. It does as little as it can, so that the clients are what is measured.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createHttp2Server, type Http2Server } from 'node:http2';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import type { Identity } from '../harness/certificate.js';
import { answer, taskOfChild } from '../harness/child.js';
import { GZIP_COUNT, type Item, itemJson, items, LARGE_COUNT, STREAM_PERIOD } from './content.js';
import { wrongHeader } from './inbound.js';
import { isShape, SHAPES } from './shapes.js';

export interface UpstreamState {
  readonly origins: readonly string[];
  readonly secureOrigin: string;
  readonly http2Origin: string;
  /** How many connections and requests the server has accepted so far. */
  readonly connections: number;
  readonly requests: number;
}

const ORIGINS = 100;
const LARGE = Buffer.from(JSON.stringify(items(LARGE_COUNT)));
const GZIPPED = gzipSync(JSON.stringify(items(GZIP_COUNT)));
const BLOCK = Buffer.alloc(
  STREAM_PERIOD * 4096,
  Uint8Array.from({ length: STREAM_PERIOD }, (_, index) => index),
);

function* blocks(size: number): Generator<Buffer> {
  for (let left = size; left > 0; left -= BLOCK.length) yield BLOCK.subarray(0, left);
}

function reply(response: ServerResponse, status: number, body: string | Buffer, type = 'application/json'): void {
  response.writeHead(status, { 'content-type': type, 'content-length': body.length }).end(body);
}

let connections = 0;
let requests = 0;

function handle(request: IncomingMessage, response: ServerResponse): void {
  requests++;
  const [, route = '', argument = ''] = (request.url ?? '').split('/');
  if (request.method === 'POST') {
    let text = '';
    request.setEncoding('utf8').on('data', (chunk: string) => (text += chunk));
    request.on('end', () => reply(response, 201, itemJson((JSON.parse(text) as Item).id)));
  } else if (route === 'items') reply(response, 200, itemJson(argument));
  else if (route === 'private' || route === 'traced') {
    const wrong = wrongHeader(request.headers, argument, route === 'traced');
    if (wrong === undefined) reply(response, 200, itemJson(argument));
    else reply(response, 400, `{"title":"The ${wrong} header is missing or wrong"}`, 'application/problem+json');
  } else if (isShape(route)) {
    const { headers, body } = SHAPES[route](argument);
    response.writeHead(200, headers).end(body);
  } else if (route === 'large') reply(response, 200, LARGE);
  else if (route === 'gzip') reply(response.setHeader('content-encoding', 'gzip'), 200, GZIPPED);
  else if (route === 'bytes') {
    Readable.from(blocks(Number(argument))).pipe(response.writeHead(200, { 'content-length': argument }));
  } else reply(response, 404, `{"title":"Not Found","status":404,"id":${argument}}`, 'application/problem+json');
}

/** Serves `items/{id}` alone, on Node's core API, which costs less than its request and response objects. */
function http2Server(): Http2Server {
  return createHttp2Server().on('stream', (stream, headers) => {
    requests++;
    const body = itemJson(headers[':path']?.split('/')[2] ?? '');
    // A client's process may end while it has streams open.
    stream.on('error', () => undefined);
    stream.respond({ ':status': 200, 'content-type': 'application/json', 'content-length': body.length });
    stream.end(body);
  });
}

async function listen(scheme: string, server: Server | Http2Server): Promise<string> {
  // A client's idle connections must stay open while the other clients take their turns.
  if ('keepAliveTimeout' in server) server.keepAliveTimeout = 600_000;
  server.on('connection', () => connections++);
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 2048 }), 'listening');
  return `${scheme}://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const origins = await Promise.all(Array.from({ length: ORIGINS }, () => listen('http', createServer(handle))));
const secureOrigin = await listen('https', createSecureServer(taskOfChild() as Identity, handle));
const http2Origin = await listen('http', http2Server());
answer((): UpstreamState => ({ origins, secureOrigin, http2Origin, connections, requests }));
