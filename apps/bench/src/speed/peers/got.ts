import got, { type RequestError } from 'got';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { type Peer, STREAM_TIMEOUT, TIMEOUT } from './peer.js';

export function gotPeer(origin: string): Peer {
  const client = got.extend({
    prefixUrl: origin,
    timeout: { request: TIMEOUT },
    responseType: 'json',
    agent: { http: new HttpAgent({ keepAlive: true }), https: new HttpsAgent({ keepAlive: true }) },
  });
  return {
    getJson: async (path) => (await client.get<unknown>(path)).body,
    postJson: async (path, json) => (await client.post<unknown>(path, { json })).body,
    stream: (path) => Promise.resolve(client.stream(path, { timeout: { request: STREAM_TIMEOUT } })),
    failureOf: (error) => {
      const { response } = error as RequestError;
      return { status: response?.statusCode, body: response?.body };
    },
  };
}
