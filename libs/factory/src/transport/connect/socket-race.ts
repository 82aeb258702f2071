import { connect, type NetConnectOpts, type Socket } from 'node:net';
import { codeOf, messageOf } from '../../errors/error-code.js';
import type { Cancellation } from '../../support/cancellation.js';
import { startTimer, type Timer } from '../../support/clock.js';

// The Connection Attempt Delay of RFC 8305 §8.
const ATTEMPT_DELAY = 250;

/**
 * Connects to the first of several addresses that answers (Happy Eyeballs). An attempt continues when the next starts.
 * Node's `autoSelectFamily` aborts it, and so never reaches a server that is more than 250 ms away.
 * The socket is unref'd.
 */
export function firstToConnect(targets: readonly NetConnectOpts[], cancellation: Cancellation): Promise<Socket> {
  if (cancellation.reason !== undefined) return Promise.reject(cancellation.reason);
  return new Promise((resolve, reject) => {
    const sockets: Socket[] = [];
    const errors: Error[] = [];
    let timer: Timer | undefined;
    let finished = false;
    const finish = (winner?: Socket): void => {
      finished = true;
      clearTimeout(timer);
      cancellation.unsubscribe(listener);
      for (const socket of sockets) if (socket !== winner) socket.destroy();
    };
    const listener = {
      onCancel(reason: Error): void {
        finish();
        reject(reason);
      },
    };
    const failed = (error: Error): void => {
      if (finished) return;
      if (errors.push(error) < targets.length) startNext();
      else listener.onCancel(errors.length === 1 ? error : combined(errors));
    };
    const startNext = (): void => {
      clearTimeout(timer);
      const target = targets[sockets.length];
      if (target === undefined) return;
      const socket = connect(target).unref();
      if (sockets.push(socket) < targets.length) timer = startTimer(startNext, ATTEMPT_DELAY)?.unref();
      // The error listener is never removed, so that the socket has one until the connection adds its own.
      socket.on('error', failed).once('connect', () => {
        finish(socket);
        resolve(socket);
      });
    };
    cancellation.subscribe(listener);
    startNext();
  });
}

function combined(errors: Error[]): Error {
  return Object.assign(new AggregateError(errors, errors.map(messageOf).join('; ')), { code: codeOf(errors[0]) });
}
