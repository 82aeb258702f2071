import { createHmac } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { Inject, Injectable } from '@nestjs/common';
import { HttpClientFactoryModule, type HttpClientOptions } from 'nestjs-http-client-factory';
import { captureLogs, serve } from '../support/index.js';
import { recipe, startApp } from './recipe.js';

const { WebhookSender, WebhooksModule } = recipe("Webhooks to users' URLs");
const secret = Buffer.from('a secret of the subscriber');
const LOOPBACK = { blockPrivateAddresses: { allow: ['127.0.0.1/32'] }, resilience: { retry: { delay: 1 } } };

@Injectable()
class Worker {
  constructor(@Inject(WebhookSender) readonly sender: any) {}
}

async function deliver(url: string, options: HttpClientOptions = LOOPBACK) {
  const app = await startApp({
    imports: [
      HttpClientFactoryModule.forRoot({ defaults: { headers: { 'x-internal': 'private' } } }),
      WebhooksModule,
      HttpClientFactoryModule.configure(WebhookSender, options),
    ],
    providers: [Worker],
  });
  return app.get(Worker).sender.deliver({ url, secret }, 'msg_1', { name: 'Zoë' });
}

test("signs the bytes that it sends, on a retry too, and sends none of the app's defaults", async () => {
  const subscriber = await serve({ body: Buffer.alloc(200_000) });
  subscriber.enqueue({ status: 503 });
  expect(await deliver(subscriber.url)).toBe('delivered');
  expect(subscriber.requests).toHaveLength(2);
  for (const { headers, body } of subscriber.requests) {
    const timestamp = Number(headers['webhook-timestamp']);
    const signature = createHmac('sha256', secret).update(`msg_1.${timestamp}.`).update(body).digest('base64');
    expect(headers).toMatchObject({
      'content-type': 'application/json',
      'webhook-id': 'msg_1',
      'webhook-signature': `v1,${signature}`,
    });
    expect(headers).not.toHaveProperty('x-internal');
    expect(Math.abs(timestamp - Date.now() / 1000)).toBeLessThan(120);
    expect(JSON.parse(body.toString())).toEqual({ name: 'Zoë' });
  }
});

test('does not connect to a private address', async () => {
  const internal = await serve();
  expect(await deliver(internal.url, {})).toBe('disable');
  expect(internal.connections.total).toBe(0);
});

test('follows no redirect', async () => {
  const other = await serve();
  const subscriber = await serve({ status: 307, headers: { location: other.url } });
  expect(await deliver(subscriber.url)).toBe('retry-later');
  expect(other.connections.total).toBe(0);
});

test.each([
  [410, 'disable'],
  [404, 'retry-later'],
  [500, 'retry-later'],
])('takes a %i to mean %s', async (status, outcome) => {
  expect(await deliver((await serve({ status })).url)).toBe(outcome);
});

test('disables a subscription whose URL is not HTTP', async () => {
  expect(await deliver('not a URL')).toBe('disable');
});

test("logs a failed delivery without the subscriber's path", async () => {
  const logs = captureLogs();
  const subscriber = await serve({ status: 410 });
  await deliver(`${subscriber.url}/s3cret`);
  expect(logs.map(({ message }) => message)).toContainEqual(expect.stringMatching(/^POST webhook failed with 410/));
  expect(JSON.stringify(logs)).not.toContain('s3cret');
});
