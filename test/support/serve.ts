import { TestServer, type Reply, type TestServerOptions } from 'nestjs-http-client-factory/testing';
import { onCleanup } from './cleanup.js';

/** Starts a `TestServer` that is closed after the test. */
export async function serve(reply?: Reply, options?: TestServerOptions): Promise<TestServer> {
  const server = await TestServer.start(reply, options);
  onCleanup(() => server.close());
  return server;
}
