import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { certificates, type KeyAndCertificate } from '../support/certificates.js';
import { closedPort, tempDir, until } from '../support/index.js';
import { startProgram } from './program.js';

export interface NginxOptions {
  /** Directives for the top level. */
  main?: string;
  /** Directives for the `server` block. */
  server?: string;
  /** Whether HTTP/2 is offered. Default: true. Without `tls`, it is then the only protocol. */
  http2?: boolean;
  /** Default: the certificate for loopback. */
  tls?: KeyAndCertificate | false;
}

export interface Nginx {
  readonly url: string;
  readonly port: number;
  /** Serves `content` as `/name`. */
  publish(name: string, content: string | Buffer): void;
  /** As `nginx -s reload`. Resolves when the old worker has begun to shut down. */
  reload(): Promise<void>;
}

/**
 * Starts nginx on a free loopback port for this test. `/hello` answers any method. Each response tells the protocol,
 * the connection's number and the worker's process id, in `x-protocol`, `x-connection` and `x-worker`.
 */
export async function startNginx(options: NginxOptions = {}): Promise<Nginx> {
  const { ca, server: certificate } = await certificates();
  const { main = '', server = '', http2 = true, tls = certificate } = options;
  const port = await closedPort();
  const directory = tempDir();
  const write = (name: string, content: string | Buffer) => {
    writeFileSync(join(directory, name), content);
    chmodSync(join(directory, name), 0o644);
  };
  // Under root, the worker runs as nobody.
  mkdirSync(join(directory, 'www'));
  for (const path of [directory, join(directory, 'www')]) chmodSync(path, 0o755);
  write('ca.pem', ca);
  if (tls) write('server.pem', `${tls.cert}${tls.key}`);
  write(
    'nginx.conf',
    `daemon off;
    pid nginx.pid;
    error_log stderr notice;
    ${main}
    events {}
    http {
      access_log off;
      ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((use) => `${use}_temp_path ${use};`).join(' ')}
      server {
        listen 127.0.0.1:${port} ${tls ? 'ssl' : ''} ${http2 ? 'http2' : ''};
        ${tls ? 'ssl_certificate server.pem; ssl_certificate_key server.pem; ssl_protocols TLSv1.2 TLSv1.3;' : ''}
        root www;
        add_header x-protocol $server_protocol always;
        add_header x-connection $connection always;
        add_header x-worker $pid always;
        location = /hello { return 200 hello; }
        ${server}
      }
    }`,
  );
  const args = ['-p', directory, '-c', 'nginx.conf', '-e', 'stderr'];
  const { child, output } = await startProgram({ command: 'nginx', args, port, packages: 'nginx-light' });
  // The port opens before the master is ready for signals.
  await until(() => output().includes('start worker process '));
  const retired = () => output().split('gracefully shutting down').length;
  return {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`,
    port,
    publish: (name, content) => write(join('www', name), content),
    async reload() {
      const before = retired();
      child.kill('SIGHUP');
      await until(() => retired() > before, 20_000);
    },
  };
}
