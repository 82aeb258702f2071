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

// A caller may transfer a body's ArrayBuffer to a worker, or give it to a byte stream, which detaches it.
test.each(['get', 'stream'] as const)('a small body from %s() shares no memory with another response', async (kind) => {
  const server = await serve(({ url }) => ({ body: url }));
  const client = makeClient({ baseUrl: server.url });
  const memory = new Set();
  for (let id = 0; id < 10; id++) {
    const response = await client[kind](String(id));
    const [bytes] = kind === 'get' ? [await response.bytes()] : await response.body.toArray();
    expect(String(bytes)).toBe(`/${id}`);
    memory.add(bytes.buffer);
  }
  expect(memory.size).toBe(10);
});
