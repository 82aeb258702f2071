import type { ArgumentsHost } from '@nestjs/common';
import { types } from 'node:util';
import type { ProblemLog } from './problem-log.js';

/** A socket of Socket.IO, or of ws, which alone has `readyState`. */
interface GatewaySocket {
  readonly readyState?: unknown;
  emit?(event: string, data: unknown): unknown;
  send?(message: string): unknown;
}

/**
 * Logs the error of a gateway's handler and sends the caller an `exception` event, as Nest does. Nest skips its own
 * handling once any filter has matched, and that code is in @nestjs/websockets, which an app need not have.
 */
export function reportGatewayError(error: unknown, host: ArgumentsHost, log: ProblemLog, traceId: string): void {
  const context = host.switchToWs();
  const pattern = (context as Partial<typeof context>).getPattern?.();
  const answer = answerIn(error);
  if (answer === undefined) log.write(`The message "${pattern ?? ''}" failed`, error, traceId);
  const data =
    typeof answer === 'object'
      ? answer
      : { status: 'error', message: answer ?? 'Internal server error', cause: { pattern } };
  const socket = context.getClient<GatewaySocket | undefined>();
  if (typeof socket?.readyState === 'number') socket.send?.(JSON.stringify({ event: 'exception', data }));
  else socket?.emit?.('exception', data);
}

/** What a `WsException` tells the caller. An `Error` inside one is not sent, since it may describe an upstream. */
function answerIn(error: unknown): string | object | undefined {
  if (!isWsException(error)) return undefined;
  const answer = error.getError();
  return types.isNativeError(answer) ? undefined : (answer ?? undefined);
}

// An `RpcException` has `getError` too, and holds another service's answer, so the class is told by its name.
function isWsException(error: unknown): error is { getError(): string | object | null | undefined } {
  for (let type = error; typeof type === 'object' && type !== null; type = Object.getPrototypeOf(type))
    if ((type.constructor as { name: string } | undefined)?.name === 'WsException') return true;
  return false;
}
