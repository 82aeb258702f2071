import { expect, test } from '@jest/globals';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

async function answering(body: Buffer, type: string) {
  const server = await serve(
    nodeHandler((_, response) => void response.writeHead(200, { 'content-type': type }).end(body)),
  );
  return makeClient({ baseUrl: server.url });
}

const LATIN1 = Buffer.from('"café"', 'latin1');

test.each(['application/json', 'application/json; charset=utf-8', 'application/json; charset=nonsense'])(
  'JSON that is not UTF-8 is refused under %s, and loses no letter in silence',
  async (type) => {
    const client = await answering(LATIN1, type);
    expect(await rejection(client.getJson(''))).toMatchObject({ code: 'InvalidContent', status: 200 });
  },
);

test('JSON is read in the charset that it names', async () => {
  const client = await answering(LATIN1, 'application/json; charset=ISO-8859-1');
  expect(await client.getJson('')).toBe('café');
});

test.each(['utf8', 'utf16le'] as const)(
  'a replacement character that the server sent in %s stays',
  async (encoding) => {
    const client = await answering(Buffer.from('\ufeff"\ufffd"', encoding), 'application/json');
    expect(await client.getJson('')).toBe('\ufffd');
  },
);
