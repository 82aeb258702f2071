import ky, { type HTTPError } from 'ky';
import { bodyOf } from './fetch.js';
import { type Peer, TIMEOUT } from './peer.js';

export function kyPeer(origin: string): Peer {
  // With retries on, ky copies every request's body in case it is needed again.
  const client = ky.create({ prefixUrl: origin, timeout: TIMEOUT, retry: 0 });
  return {
    getJson: (path) => client.get(path).json(),
    postJson: (path, json) => client.post(path, { json }).json(),
    stream: (path) => client.get(path).then(bodyOf),
    failureOf: async (error) => {
      const { response } = error as HTTPError;
      return { status: response.status, body: await response.json() };
    },
  };
}
