import { closedPort } from '../support/index.js';
import { startProgram } from './program.js';

/** Starts httpbin under gunicorn on a free loopback port for this test, and gives its URL. */
export async function startHttpbin(): Promise<string> {
  const port = await closedPort();
  await startProgram({
    // Debian's own, since another Python on the PATH would not see Debian's packages.
    command: '/usr/bin/python3',
    // With --preload, a missing httpbin ends it before the port opens. Threads bring keep-alive.
    args: `-m gunicorn --bind 127.0.0.1:${port} --preload --threads 4 --graceful-timeout 1 httpbin:app`.split(' '),
    port,
    packages: 'python3-httpbin python3-gunicorn',
  });
  return `http://127.0.0.1:${port}`;
}
