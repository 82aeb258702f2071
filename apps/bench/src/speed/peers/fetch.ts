import { type Peer, StatusError, STREAM_TIMEOUT, TIMEOUT } from './peer.js';

async function parse(response: Response): Promise<unknown> {
  const data: unknown = await response.json();
  if (!response.ok) throw new StatusError(response.status, data);
  return data;
}

export function bodyOf(response: Response): AsyncIterable<Uint8Array> {
  if (response.body === null) throw new Error('The response has no body.');
  return response.body;
}

export function fetchPeer(origin: string): Peer {
  return {
    getJson: (path) => fetch(`${origin}/${path}`, { signal: AbortSignal.timeout(TIMEOUT) }).then(parse),
    postJson: (path, body) =>
      fetch(`${origin}/${path}`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(TIMEOUT),
      }).then(parse),
    stream: (path) => fetch(`${origin}/${path}`, { signal: AbortSignal.timeout(STREAM_TIMEOUT) }).then(bodyOf),
    failureOf: (error) => error as StatusError,
  };
}
