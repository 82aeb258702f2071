import type { ServerHttp2Stream } from 'node:http2';
import { describe, expect, test } from '@jest/globals';
import { ending, repeat } from '../resilience/helpers.js';
import { rejection, until } from '../support/index.js';
import { answer, h2c } from './network.js';

test.each([
  ['in batches', 100, 15],
  ['all at once', 1500, 1],
])(
  "1,500 resets %s stay below a Node server's guard, and a POST in flight succeeds",
  async (_name, size, batches) => {
    let post!: ServerHttp2Stream;
    let [opened, closed] = [0, 0];
    const { client } = await h2c(
      (stream, { ':method': method }) =>
        method === 'POST' ? (post = stream.resume()) : (opened++, stream.on('close', () => closed++)),
      { logging: false, timeout: '1m', connections: { max: 2000 } },
    );
    const posting = ending(client.post('', 'x'));
    for (let batch = 1; batch <= batches; batch++) {
      const controller = new AbortController();
      const calls = repeat(size, () => ending(client.get('', { signal: controller.signal })));
      await until(() => opened === batch * size, 30_000);
      controller.abort();
      await Promise.all(calls);
      await until(() => closed === opened, 30_000);
    }
    answer(post);
    expect(await posting).toBe(200);
  },
  60_000,
);

describe('response headers', () => {
  test.each([130, 1000])('%i are read', async (count) => {
    const headers = Object.fromEntries(repeat(count, (index) => [`x-${index}`, String(index)]));
    const { client } = await h2c((stream) => stream.respond(headers, { endStream: true }));
    expect((await client.get('')).headers.get(`x-${count - 1}`)).toBe(String(count - 1));
  });

  // Node 20 drops such a header before the client can see it.
  const lenient = Number(process.versions.node.split('.')[0]) >= 24;
  (lenient ? test : test.skip)('lose the blanks after a value', async () => {
    const { client } = await h2c((stream) => stream.respond({ etag: '"a" \t' }, { endStream: true }));
    expect((await client.get('')).headers.get('etag')).toBe('"a"');
  });
});

test.each([
  ["headers beyond Node's limit", {}, '', { big: 'x'.repeat(70_000) }],
  ["a URL beyond Node's limit", {}, 'x'.repeat(70_000), {}],
  ["headers beyond the server's limit", { maxHeaderListSize: 2000 }, '', { big: ['x'.repeat(1000), 'x'.repeat(1000)] }],
])('a request with %s is InvalidRequest, and leaves the session', async (_name, settings, url, headers) => {
  const { client, sessions } = await h2c((stream) => answer(stream), { settings, resilience: true, logging: false });
  expect(await rejection(client.get(url, { headers }))).toMatchObject({
    code: 'InvalidRequest',
    requestSent: false,
    attempts: 1,
    message: expect.stringContaining('this HTTP/2 session allows'),
  });
  expect([await client.getText(''), sessions.length]).toEqual(['ok', 1]);
});
