import { describe, expect, it, jest } from '@jest/globals';
import { Catch, Controller, type Type, UseFilters } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway, WsException } from '@nestjs/websockets';
import { HttpTimeoutException, ProblemDetailsFilter } from 'nestjs-http-client-factory';
import { once } from 'node:events';
import { firstValueFrom, throwError } from 'rxjs';
import { WebSocket } from 'ws';
import { moduleOf } from '../module/app.js';
import { captureLogs, closedPort, onCleanup, rejection } from '../support/index.js';

@Catch()
class EverythingFilter extends ProblemDetailsFilter {}

const failedCall = new HttpTimeoutException({ client: 'stock', url: 'http://stock.internal/' });
const UNKNOWN = { status: 'error', message: 'Internal server error' };

const throwing = (error: unknown) => () => Promise.reject(error);
const failingStream = () => throwError(() => failedCall);

describe('bound to a WebSocket gateway', () => {
  async function answerOf(filter: Type, handle: () => unknown) {
    @WebSocketGateway()
    @UseFilters(filter)
    class Gateway {
      @SubscribeMessage('order')
      order() {
        return handle();
      }
    }
    const app = await NestFactory.create(moduleOf('App', { providers: [Gateway] }));
    onCleanup(() => app.close());
    await app.useWebSocketAdapter(new WsAdapter(app)).listen(0, '127.0.0.1');
    const socket = new WebSocket((await app.getUrl()).replace('http', 'ws'));
    onCleanup(() => socket.terminate());
    await once(socket, 'open');
    const logs = captureLogs();
    socket.send(JSON.stringify({ event: 'order', data: 7 }));
    const [message] = await once(socket, 'message');
    return { answer: JSON.parse(String(message)), lines: logs.map((line) => line.message) };
  }

  it.each([
    ['a failed call', ProblemDetailsFilter, throwing(failedCall), 'Timeout'],
    ['a failed call in a stream', ProblemDetailsFilter, failingStream, 'Timeout'],
    ['a failed fetch', ProblemDetailsFilter, throwing(new TypeError('fetch failed', { cause: failedCall })), 'Timeout'],
    ['a bug', EverythingFilter, throwing(new RangeError('private detail')), 'private detail'],
  ])('logs %s, and tells the caller no more than that it failed', async (_, filter, handle, logged) => {
    const { answer, lines } = await answerOf(filter, handle);
    expect(answer).toEqual({ event: 'exception', data: { ...UNKNOWN, cause: { pattern: 'order' } } });
    expect(lines).toEqual([expect.stringMatching(new RegExp(`^The message "order" failed: .*${logged}`))]);
  });

  it.each([
    ['Sold out', { status: 'error', message: 'Sold out', cause: { pattern: 'order' } }],
    [{ sku: 7 }, { sku: 7 }],
    [failedCall, { ...UNKNOWN, cause: { pattern: 'order' } }],
  ])('passes on a WsException of %p as Nest does', async (error, data) => {
    const { answer } = await answerOf(EverythingFilter, throwing(new WsException(error)));
    expect(answer).toEqual({ event: 'exception', data });
  });

  it('emits the event on a socket of Socket.IO', () => {
    captureLogs();
    const socket = { emit: jest.fn(), send: jest.fn() };
    const host = new ExecutionContextHost([socket, 7, 'order']);
    host.setType('ws');
    new ProblemDetailsFilter().catch(failedCall, host);
    expect(socket.emit.mock.calls).toEqual([['exception', { ...UNKNOWN, cause: { pattern: 'order' } }]]);
    expect(socket.send).not.toHaveBeenCalled();
  });
});

it.each([
  ['thrown', throwing(failedCall)],
  ['in a stream', failingStream],
])("bound to a microservice, leaves a failed call, %s, to Nest's own answer and log", async (_, handle) => {
  @Controller()
  @UseFilters(ProblemDetailsFilter)
  class Orders {
    @MessagePattern('order')
    order() {
      return handle();
    }
  }
  const tcp = { transport: Transport.TCP, options: { host: '127.0.0.1', port: await closedPort() } } as const;
  const app = await NestFactory.createMicroservice(moduleOf('App', { controllers: [Orders] }), tcp);
  onCleanup(() => app.close());
  await app.listen();
  const caller = ClientProxyFactory.create(tcp);
  onCleanup(() => caller.close());
  const logs = captureLogs();

  expect(await rejection(firstValueFrom(caller.send('order', 7)))).toMatchObject(UNKNOWN);
  expect(logs.map(({ context }) => context)).toEqual(['RpcExceptionsHandler']);
});
