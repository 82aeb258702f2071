// These tests need Nest below 12.8, as in the lockfile. Later versions close the connection themselves.
import { expect, it } from '@jest/globals';
import { Controller, Get, type INestApplication, type NestApplicationOptions } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NextFunction, Request, Response } from 'express';
import { HttpClientFactory, HttpClientFactoryModule as Http } from 'nestjs-http-client-factory';
import { makeClient } from '../support/make-client.js';
import { onCleanup, serve, until } from '../support/index.js';
import { moduleOf } from './app.js';

/** The middleware that the manual gives. */
function closeConnectionsAtShutdown(app: INestApplication): void {
  app.use((_request: Request, response: Response, next: NextFunction) => {
    if (!app.getHttpServer().listening) response.setHeader('connection', 'close');
    next();
  });
}

it.each<[string, NestApplicationOptions, (app: INestApplication) => void, unknown[]]>([
  ['nothing keeps an Express app open', {}, () => undefined, [200, 200, 200]],
  ["the manual's middleware is served once more", {}, closeConnectionsAtShutdown, [200, 200, 'ConnectionError']],
  ['return503OnClosing is turned away', { return503OnClosing: true }, () => undefined, [200, 503, 'ConnectionError']],
])('at shutdown, a busy keep-alive caller that meets %s', async (_, options, prepare, expected) => {
  const upstream = await serve();
  let answer: (reply: object) => void;
  upstream.enqueue(() => new Promise((resolve) => (answer = resolve)));
  @Controller()
  class Gateway {
    constructor(private readonly factory: HttpClientFactory) {}
    @Get()
    relay() {
      return this.factory.createClient().getText(upstream.url);
    }
  }
  const app = await NestFactory.create(moduleOf('App', { imports: [Http.forRoot()], controllers: [Gateway] }), options);
  onCleanup(() => app.close());
  prepare(app);
  await app.listen(0, '127.0.0.1');
  const caller = makeClient({ baseUrl: await app.getUrl() });
  const call = () =>
    caller.send({ url: '' }).then(
      ({ status }) => status,
      ({ code }) => code,
    );
  const first = call();
  await upstream.waitForRequest();

  const closed = app.close();
  await until(() => !app.getHttpServer().listening);
  answer!({});

  expect([await first, await call(), await call()]).toEqual(expected);
  app.getHttpServer().closeIdleConnections();
  await closed;
});
