import { expect, test } from '@jest/globals';
import { getHttpClientToken, type HttpClient, HttpClientFactoryModule as Http } from 'nestjs-http-client-factory';
import { rejection } from '../support/index.js';
import { boot, echo } from './app.js';

test.each<[string, string, (client: HttpClient) => Promise<unknown>]>([
  ['timeout', 'Timeout', (client) => client.get('a', { timeout: 20 })],
  ['signal', 'Canceled', (client) => client.get('a', { signal: AbortSignal.abort() })],
  ["view's timeout", 'Timeout', (client) => client.with({ timeout: 20 }).get('a')],
])('a call that waits for its options is ended by its %s', async (_name, code, call) => {
  let report!: (error: unknown) => void;
  const failure = new Promise((resolve) => (report = resolve));
  // The options come only once the call has ended.
  const useFactory = () => failure.then(() => ({ baseUrl: 'http://api', primaryHandler: echo }));
  await boot({
    imports: [Http.registerAsync({ name: 'api', useFactory })],
    providers: [
      {
        provide: 'early',
        inject: [getHttpClientToken('api')],
        useFactory: (client: HttpClient) => rejection(call(client)).then(report),
      },
    ],
  });
  expect(await failure).toMatchObject({ code, client: 'api', requestSent: false });
});
