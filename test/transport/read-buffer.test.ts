import { expect, test } from '@jest/globals';
import { serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

// The sizes lie around those of Node's buffer pool and of one read.
test.each([1, 3000, 5000, 64 * 1024, 300_000])('bodies of %i bytes stay whole while others are read', async (size) => {
  const bodyOf = (id: number) => Buffer.alloc(size, id);
  const server = await serve(({ url }) => ({ body: bodyOf(Number(url.slice(1))) }));
  const client = makeClient({ baseUrl: server.url });
  const ids = Array.from({ length: 12 }, (_, id) => id);
  const buffered = await Promise.all(ids.map((id) => client.get(String(id))));
  const streamed = await Promise.all(ids.map((id) => client.stream(String(id))));
  for (const responses of [streamed, buffered]) {
    const bodies = await Promise.all(responses.map((response) => response.bytes()));
    expect(bodies.map((body, id) => body.equals(bodyOf(id)))).toEqual(ids.map(() => true));
  }
});
