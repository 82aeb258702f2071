import { gunzipSync } from 'node:zlib';
import type { HttpClientOptions } from 'nestjs-http-client-factory';
import { Agent, type Dispatcher, interceptors, request } from 'undici';
import { type Peer, StatusError, STREAM_TIMEOUT, TIMEOUT } from './peer.js';

const JSON_TYPE = { 'content-type': 'application/json' };

export async function parse({ statusCode, headers, body }: Dispatcher.ResponseData): Promise<unknown> {
  const data: unknown =
    headers['content-encoding'] === 'gzip'
      ? JSON.parse(gunzipSync(await body.arrayBuffer()).toString())
      : await body.json();
  if (statusCode >= 300) throw new StatusError(statusCode, data);
  return data;
}

function agentFor({ connections, cache, coalesce }: HttpClientOptions): Dispatcher {
  const agent = new Agent({ headersTimeout: TIMEOUT, bodyTimeout: TIMEOUT, connections: connections?.max });
  // The last interceptor is the outermost.
  const added = [
    ...(coalesce === true ? [interceptors.deduplicate()] : []),
    ...(cache === true ? [interceptors.cache({ type: 'private' })] : []),
  ];
  return added.length > 0 ? agent.compose(added) : agent;
}

/** The baseline: the least code that gets a parsed body from undici, with undici's own cheap timeouts. */
export function agentPeer(origin: string, options: HttpClientOptions): Peer {
  const agent = agentFor(options);
  return {
    getJson(path) {
      const start = path.startsWith('http://') ? path.indexOf('/', 'http://'.length) : -1;
      return agent
        .request({
          origin: start < 0 ? origin : path.slice(0, start),
          path: start < 0 ? `/${path}` : path.slice(start),
          method: 'GET',
        })
        .then(parse);
    },
    postJson: (path, body) =>
      agent
        .request({ origin, path: `/${path}`, method: 'POST', headers: JSON_TYPE, body: JSON.stringify(body) })
        .then(parse),
    stream: async (path) => (await agent.request({ origin, path: `/${path}`, method: 'GET' })).body,
    failureOf: (error) => error as StatusError,
  };
}

/** The usual way to give undici a deadline for the whole call. */
export function signalPeer(origin: string): Peer {
  return {
    getJson: (path) => request(`${origin}/${path}`, { signal: AbortSignal.timeout(TIMEOUT) }).then(parse),
    postJson: (path, body) =>
      request(`${origin}/${path}`, {
        method: 'POST',
        headers: JSON_TYPE,
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(TIMEOUT),
      }).then(parse),
    stream: async (path) => (await request(`${origin}/${path}`, { signal: AbortSignal.timeout(STREAM_TIMEOUT) })).body,
    failureOf: (error) => error as StatusError,
  };
}
