import { TestServer } from 'nestjs-http-client-factory/testing';

/** Gives a port on 127.0.0.1 that was free a moment ago, so that connecting to it is refused. */
export async function closedPort(): Promise<number> {
  const server = await TestServer.start();
  await server.close();
  return server.port;
}
