import { once } from 'node:events';
import { createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream';

export interface ForwardProxy {
  readonly url: string;
  close(): Promise<void>;
}

/** Simulates a corporate proxy. It forwards plain HTTP to one origin, and adds a `Via` header. */
export async function startForwardProxy(origin: string): Promise<ForwardProxy> {
  const server = createServer((inbound, answer) => {
    const { url = '', method, headers } = inbound;
    if (!url.startsWith(`${origin}/`)) return void answer.writeHead(403).end();
    const outbound = request(url, { method, headers: { ...headers, via: '1.1 office-proxy' }, agent: false });
    outbound.on('error', () => answer.destroy());
    outbound.on('response', (response) => {
      pipeline(response, answer.writeHead(response.statusCode ?? 502, response.headers), () => undefined);
    });
    answer.on('close', () => outbound.destroy());
    inbound.pipe(outbound);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
