import { once } from 'node:events';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import { isIPv4, type Server } from 'node:net';
import type { TlsOptions } from 'node:tls';

/** Where a `TestServer` listens, and what it speaks. */
export interface TestServerOptions {
  /** A loopback address: one in 127.0.0.0/8, `::1` or `localhost`. Default: `127.0.0.1`. */
  host?: string;
  /** Default: a free one. */
  port?: number;
  /** Listens on this Unix socket or named pipe instead of a port. */
  socketPath?: string;
  /** Serves HTTPS with this `key` and `cert`. Add `ca` and `requestCert: true` to demand a client certificate. */
  tls?: TlsOptions;
  /** With `tls`, offers HTTP/2 beside HTTP/1.1. Without, speaks only cleartext HTTP/2 (h2c). Default: false. */
  http2?: boolean;
  /** Milliseconds that an idle HTTP/1.1 connection is promised in `Keep-Alive`; 0 for no limit. Default: 5,000. */
  keepAliveTimeout?: number;
}

/** @internal */
export function createListener({ tls, http2: useHttp2, keepAliveTimeout = 5000 }: TestServerOptions): Server {
  let server: Server;
  if (useHttp2) server = tls ? http2.createSecureServer({ ...tls, allowHTTP1: true }) : http2.createServer();
  else server = tls ? https.createServer(tls) : http.createServer();
  return Object.assign(server, { keepAliveTimeout });
}

/** @internal */
export async function listen(server: Server, options: TestServerOptions): Promise<{ url: string; port: number }> {
  const { host = '127.0.0.1', port = 0, socketPath, tls } = options;
  if (host !== 'localhost' && host !== '::1' && !(isIPv4(host) && host.startsWith('127.'))) {
    throw new RangeError(`TestServer listens on loopback only. Use 127.x.x.x, ::1 or localhost, not "${host}".`);
  }
  // A burst of connections overflows the default backlog, and each one dropped waits a second to try again.
  server.listen(socketPath === undefined ? { host, port, backlog: 4096 } : { path: socketPath });
  await once(server, 'listening');

  const scheme = tls ? 'https' : 'http';
  const address = server.address();
  if (address === null || typeof address === 'string') return { url: `${scheme}://localhost`, port: 0 };
  return { url: `${scheme}://${host === '::1' ? '[::1]' : host}:${address.port}`, port: address.port };
}
