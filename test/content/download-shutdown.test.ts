import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { toProblemDetails } from 'nestjs-http-client-factory';
import { fault, type Reply } from 'nestjs-http-client-factory/testing';
import { rejection, serve, tempDir } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

async function closeDuring(reply: Reply, shutdownTimeout: number) {
  const server = await serve(reply);
  const client = makeClient({ shutdownTimeout });
  const directory = tempDir();
  const done = client.download(server.url, join(directory, 'file'), { resume: { delay: '1h' } });
  done.catch(() => undefined);
  await server.waitForRequest();
  await client.close();
  return { done, files: readdirSync(directory) };
}

test('a download that ends within shutdownTimeout has its name when the client has closed', async () => {
  expect((await closeDuring({ body: 'whole', delay: 30 }, 5000)).files).toEqual(['file']);
});

test.each<[string, Reply]>([
  ['for the headers', fault.hang()],
  ['for the body', fault.truncate({ body: 'whole', ending: 'hang' })],
  ['to resume', fault.truncate({ body: 'whole', headers: { etag: '"v1"' } })],
])('a download that waits %s is cancelled, and has left no file when the client has closed', async (_, reply) => {
  const { done, files } = await closeDuring(reply, 100);
  expect(files).toEqual([]);
  expect(await rejection(done)).toMatchObject({ code: 'Canceled' });
});

test("a body that breaks is answered with the client's problems.map", async () => {
  const server = await serve(fault.truncate({ body: 'whole' }));
  const client = makeClient({ problems: { map: (problem) => ({ ...problem, status: 424 }) } });
  const error = await rejection(client.download(server.url, join(tempDir(), 'file')));
  expect(toProblemDetails(error).status).toBe(424);
});
