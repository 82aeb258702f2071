import type { Readable } from 'node:stream';
import { codeOf } from '../../errors/error-code.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import { InvalidInput } from '../../errors/invalid-input.js';
import { withDefault } from '../../options/option-rule.js';
import { count } from '../../options/value-rules.js';
import { alreadyRead, overLimit, responseFailure, type ResponseParts } from '../response-errors.js';

/** The limit on one event or line, in bytes. */
export const itemSizeRule = withDefault(count(1), 8 * 1024 * 1024);

const DONE = { done: true, value: undefined } as const;

/**
 * Runs a parser over a response's body, and closes the body however the loop ends. A generator alone cannot: its
 * `return()` waits for a pending read, and does nothing before the first one.
 */
export function readItems<T>(
  response: ResponseParts,
  parse: (body: Readable) => AsyncIterable<T>,
): AsyncIterableIterator<T> {
  const { body } = response;
  let closed = false;

  async function* run(): AsyncGenerator<T, undefined> {
    try {
      if (body.readableDidRead || isDiscarded(body)) throw alreadyRead(response);
      yield* parse(body);
    } catch (error) {
      if (closed || (codeOf(error) === 'ERR_STREAM_PREMATURE_CLOSE' && isDiscarded(body))) return;
      if (!(error instanceof InvalidInput)) throw error;
      throw responseFailure(response, HttpRequestException, error.message, { code: 'InvalidRequest' });
    } finally {
      body.destroy();
    }
  }

  const items = run();
  const close = async (): Promise<typeof DONE> => {
    closed = true;
    body.destroy();
    await items.return(undefined);
    return DONE;
  };
  return {
    next: () => items.next(),
    return: close,
    async throw(error: unknown): Promise<never> {
      await close();
      throw error;
    },
    [Symbol.asyncIterator](): AsyncIterableIterator<T> {
      return this;
    },
  };
}

/** A body that was destroyed with no error was discarded on purpose, for example by `discard()`. */
function isDiscarded(body: Readable): boolean {
  return body.destroyed && body.errored === null;
}

/** `what` is the subject of the message, and `option` the name of the limit. */
export function itemTooLarge(response: ResponseParts, what: string, option: string, limit: number): Error {
  return overLimit(response, option, `${what} is larger than the "${option}" of ${limit} bytes`);
}
