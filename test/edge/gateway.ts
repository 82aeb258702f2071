import { once } from 'node:events';
import { type IncomingHttpHeaders, type IncomingMessage, type OutgoingHttpHeaders, request } from 'node:http';
import { text } from 'node:stream/consumers';
import {
  All,
  Body,
  Controller,
  type INestApplication,
  Module,
  type ModuleMetadata,
  type NestMiddleware,
  Req,
  Res,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import {
  type HttpClient,
  HttpClientFactory,
  HttpClientFactoryModule,
  type HttpClientFactoryOptions,
  type HttpClientOptions,
  RequestSignal,
} from 'nestjs-http-client-factory';
import { type LogEntry, onCleanup } from '../support/index.js';

export const PLATFORMS = ['express', 'fastify'] as const;
export const TRACE_ID = '4bf92f3577b34da6a3ce929d0e0e4736';
export const TRACEPARENT = `00-${TRACE_ID}-00f067aa0ba902b7-01`;
export const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;

export interface Inbound {
  http: HttpClient;
  factory: HttpClientFactory;
  request: any;
  response: any;
  body: any;
  signal: AbortSignal;
}

export interface GatewayOptions extends Pick<ModuleMetadata, 'providers' | 'controllers'> {
  /** The options of the client "upstream". */
  client?: HttpClientOptions;
  root?: HttpClientFactoryOptions;
  /** What `/orders/:id` does. Default: it calls the client's `items/{id}`. */
  handle?: (inbound: Inbound) => unknown;
  middleware?: NestMiddleware['use'];
  prepare?: (app: INestApplication) => unknown;
  http2?: boolean;
  skipMiddie?: boolean;
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
  json: any;
}

export interface CallInit {
  path?: string;
  headers?: OutgoingHttpHeaders;
  /** Sent with POST, as JSON. */
  body?: string;
  signal?: AbortSignal;
}

/** Starts a Nest app with one client and one route. */
export async function gateway(platform: (typeof PLATFORMS)[number], options: GatewayOptions = {}) {
  const { handle = ({ http }) => http.getJson('items/{id}', { params: { id: 7 } }), middleware } = options;

  @Controller('orders')
  class OrdersController {
    constructor(private readonly factory: HttpClientFactory) {}

    @All(':id')
    order(
      @Req() request: unknown,
      @Res({ passthrough: true }) response: unknown,
      @Body() body: unknown,
      @RequestSignal() signal: AbortSignal,
    ) {
      return handle({
        http: this.factory.createClient('upstream'),
        factory: this.factory,
        request,
        response,
        body,
        signal,
      });
    }
  }

  @Module({
    imports: [
      HttpClientFactoryModule.register({ name: 'upstream', ...options.client }),
      ...(options.root ? [HttpClientFactoryModule.forRoot(options.root)] : []),
    ],
    controllers: [OrdersController, ...(options.controllers ?? [])],
    providers: options.providers ?? [],
  })
  class AppModule {
    configure(consumer: MiddlewareConsumer) {
      if (middleware) consumer.apply(middleware).forRoutes(OrdersController);
    }
  }

  const adapter =
    platform === 'express'
      ? new ExpressAdapter()
      : new FastifyAdapter(options.http2 ? { http2: true } : { skipMiddie: options.skipMiddie });
  const app = await NestFactory.create(AppModule, adapter, { abortOnError: false });
  onCleanup(() => app.close());
  await options.prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const port: number = app.getHttpServer().address().port;

  async function open({ path = '/orders/1', headers, body, signal }: CallInit = {}): Promise<IncomingMessage> {
    const post =
      body === undefined ? {} : { method: 'POST', headers: { 'content-type': 'application/json', ...headers } };
    const outgoing = request({ host: '127.0.0.1', port, path, headers, signal, agent: false, ...post }).end(body);
    return (await once(outgoing, 'response'))[0];
  }

  async function call(init?: CallInit): Promise<Answer> {
    const response = await open(init);
    const body = await text(response);
    const json = response.headers['content-type']?.includes('json') ? JSON.parse(body) : undefined;
    return { status: response.statusCode!, headers: response.headers, text: body, json };
  }

  return { app, port, open, call };
}

/** The entries of the library's own loggers, and of Nest's for uncaught errors. */
export function relevant(logs: LogEntry[]): LogEntry[] {
  return logs.filter(
    ({ context = '', message }) =>
      /^HttpClient|^ProblemDetailsFilter|ExceptionsHandler/.test(context) && !String(message).includes('HTTP_PROXY'),
  );
}
