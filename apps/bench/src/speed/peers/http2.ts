import { connect } from 'node:http2';
import { getOnly, type Peer, StatusError } from './peer.js';

/** The least code that gets a parsed body from `node:http2`: one session, and no timeout. */
export function http2Peer(origin: string): Peer {
  const session = connect(origin);
  const read = (path: string): Promise<[status: number, body: Buffer]> =>
    new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let status = 0;
      session
        .request({ ':path': `/${path}` })
        .on('response', (headers) => (status = headers[':status'] ?? 0))
        .on('data', (chunk: Buffer) => chunks.push(chunk))
        .on('end', () => resolve([status, Buffer.concat(chunks)]))
        .on('error', reject);
    });
  return getOnly((path) =>
    read(path).then(([status, body]) => {
      const data: unknown = JSON.parse(body.toString());
      if (status >= 300) throw new StatusError(status, data);
      return data;
    }),
  );
}
