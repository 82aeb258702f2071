import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Readable } from 'node:stream';
import { blocksOf } from './content.js';

const size = Number(process.argv[2]);

// A GET returns the content, and a PUT returns the digest of the request's body.
const server = createServer({ requestTimeout: 0 }, (request, response) => {
  if (request.method === 'GET') {
    Readable.from(blocksOf(size)).pipe(response.writeHead(200, { 'content-length': size }));
    return;
  }
  const hash = createHash('sha256');
  request.on('data', (chunk: Buffer) => hash.update(chunk)).on('end', () => response.end(hash.digest('hex')));
});

server.listen(0, '127.0.0.1', () => process.send?.(`http://127.0.0.1:${(server.address() as AddressInfo).port}`));
process.on('disconnect', () => process.exit());
