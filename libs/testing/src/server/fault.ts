import type { IncomingMessage, ServerResponse } from 'node:http';
import { beginReply, ScriptedReply, sendReply, type StaticReply } from './reply.js';

/** A response that stops part of the way through its body. */
export interface TruncateOptions extends StaticReply {
  /** How many bytes of the body are sent. Default: half. */
  after?: number;
  /** What follows them: a FIN, a TCP reset, or silence. Default: `'close'`. */
  ending?: 'close' | 'reset' | 'hang';
}

/** A response whose body arrives slowly. */
export interface DripOptions extends StaticReply {
  /** Bytes in each piece. Default: 1. */
  chunkSize?: number;
  /** Milliseconds of real time before each piece. Default: 10. */
  interval?: number;
}

const SAMPLE_BODY = '0123456789'.repeat(10);

/** A reset discards whatever the client has not read yet, so the client is given this long to read it. */
const READ_ALLOWANCE_MS = 30;

/**
 * Ways for a `TestServer` to misbehave. Unless it says otherwise, a fault strikes once the whole request has arrived.
 * Under HTTP/2, closing and resetting hit the connection, and so every stream on it.
 */
export const fault = {
  /** Resets the connection (TCP RST) without a response. A Unix socket is closed instead. */
  reset(): ScriptedReply {
    return new ScriptedReply(({ connection }) => connection.reset());
  },

  /** Closes the connection (FIN) without a response. */
  close(): ScriptedReply {
    return new ScriptedReply(({ connection }) => connection.socket.end());
  },

  /** Never answers, and leaves the connection open. */
  hang(): ScriptedReply {
    return new ScriptedReply(() => undefined);
  },

  /** Sends the headers of the whole response and only the start of its body, by default 50 of 100 bytes of text. */
  truncate({ after, ending = 'close', ...reply }: TruncateOptions = {}): ScriptedReply {
    return new ScriptedReply(async (exchange) => {
      const body = await beginReply(exchange, { body: SAMPLE_BODY, ...reply });
      exchange.response.flushHeaders();
      await exchange.write(body.subarray(0, after ?? Math.floor(body.length / 2)));
      if (ending === 'hang') return;
      await exchange.wait(READ_ALLOWANCE_MS);
      if (ending === 'reset') exchange.connection.reset();
      else exchange.connection.socket.end();
    });
  },

  /** Sends the headers at once and the body, by default 100 bytes of text, piece by piece. */
  drip({ chunkSize = 1, interval = 10, ...reply }: DripOptions = {}): ScriptedReply {
    if (!Number.isInteger(chunkSize) || chunkSize < 1) throw new RangeError('chunkSize must be a positive integer.');
    return new ScriptedReply(async (exchange) => {
      const body = await beginReply(exchange, { body: SAMPLE_BODY, ...reply });
      exchange.response.flushHeaders();
      for (let offset = 0; offset < body.length; offset += chunkSize) {
        await exchange.wait(interval);
        await exchange.write(body.subarray(offset, offset + chunkSize));
      }
      exchange.response.end();
    });
  },

  /**
   * Closes a reused connection as soon as the request's headers arrive, like a server whose idle timeout has just
   * fired. A connection's first request gets `reply`, by default an empty 200.
   */
  staleKeepAlive(reply: StaticReply = {}): ScriptedReply {
    return new ScriptedReply(
      (exchange) => {
        if (!exchange.reused) return sendReply(exchange, reply);
        // Left unread, a large body would keep the client's own FIN from being seen.
        exchange.request.resume();
        return exchange.connection.socket.end();
      },
      (exchange) => !exchange.reused,
    );
  },

  /** Writes these bytes in place of a response, then closes the connection unless `keepOpen` is set. For HTTP/1.1. */
  raw(bytes: string | Uint8Array, { keepOpen = false }: { keepOpen?: boolean } = {}): ScriptedReply {
    return new ScriptedReply(({ connection }) => {
      connection.socket.write(bytes);
      if (!keepOpen) connection.socket.end();
    });
  },
};

/**
 * Hands over Node's own request and response as soon as the headers arrive, with the body unread. If a reply function
 * returns it, the body has been read already. Under HTTP/2 the two are `node:http2`'s compatible objects.
 *
 * @example
 * ```ts
 * const echo = await TestServer.start(nodeHandler((request, response) => request.pipe(response)));
 * ```
 */
export function nodeHandler(handle: (request: IncomingMessage, response: ServerResponse) => unknown): ScriptedReply {
  return new ScriptedReply(
    ({ request, response }) => handle(request, response),
    () => false,
  );
}
