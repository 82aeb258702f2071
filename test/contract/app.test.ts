import { Controller } from '@nestjs/common';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { expect, test } from '@jest/globals';
import { HttpClientFactoryModule as Http, HttpTimeoutException } from 'nestjs-http-client-factory';
import { firstValueFrom } from 'rxjs';
import { gateway } from '../edge/gateway.js';
import { bootFactory } from '../module/app.js';
import { captureLogs, closedPort, onCleanup, rejection } from '../support/index.js';

test.each([false, true])('a microservice handler keeps its own error path (all: %s)', async (all) => {
  @Controller()
  class Consumer {
    @MessagePattern('order')
    order() {
      throw new HttpTimeoutException();
    }
  }
  const tcp = { transport: Transport.TCP, options: { host: '127.0.0.1', port: await closedPort() } } as const;
  const { app } = await gateway('express', { root: { problemDetails: { all } }, controllers: [Consumer] });
  app.connectMicroservice(tcp, { inheritAppConfig: true });
  await app.startAllMicroservices();
  const caller = ClientProxyFactory.create(tcp);
  onCleanup(() => caller.close());

  const answer = await rejection(firstValueFrom(caller.send('order', {})));

  expect(answer).toEqual({ status: 'error', message: 'Internal server error' });
});

test('unused proxy variables give an app one warning, however many clients it has', async () => {
  const { env } = process;
  process.env = { HTTPS_PROXY: 'http://127.0.0.1:1' };
  onCleanup(() => void (process.env = env));
  const logs = captureLogs();

  const factory = await bootFactory(Http.register([{ name: 'one' }, { name: 'two' }]));
  factory.getOrCreate('three', {});

  expect(logs.filter(({ message }) => String(message).includes('HTTPS_PROXY'))).toHaveLength(1);
});
