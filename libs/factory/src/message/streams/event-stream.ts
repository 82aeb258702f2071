import { HttpContentException } from '../../errors/failure-exceptions.js';
import { readCallOptions } from '../../options/read-call-options.js';
import { group } from '../../options/shape-rules.js';
import { printable } from '../../support/redaction.js';
import { parseMediaType } from '../body/media-type.js';
import { responseFailure, type ResponseParts } from '../response-errors.js';
import { itemSizeRule, itemTooLarge, readItems } from './item-reader.js';
import { LineSplitter } from './line-splitter.js';
import { utf8Chunks } from './utf8-chunks.js';

/** Options of `response.events()`. */
export interface EventStreamOptions {
  /** The most bytes in the `data` lines of one event, and in any other line. Default: 8 MiB. */
  maxEventSize?: number | undefined;
}

/** One server-sent event. It has the shape of Nest's `MessageEvent`, so an `@Sse()` route can pass it on. */
export interface ServerSentEvent {
  /** The `event` field, or `'message'` if there was none. */
  readonly type: string;
  /** The `data` fields, joined by line feeds. */
  readonly data: string;
  /** The last `id` of the stream so far: the value for `Last-Event-ID`. */
  readonly id: string | undefined;
  /** The last `retry` of the stream so far: milliseconds to wait before connecting again. */
  readonly retry: number | undefined;
}

const optionsRule = group({ maxEventSize: itemSizeRule });

/** Reads a body in the HTML standard's event stream format. */
export function readEvents(
  response: ResponseParts,
  options?: EventStreamOptions,
): AsyncIterableIterator<ServerSentEvent> {
  return readItems(response, async function* (body) {
    const { maxEventSize } = readCallOptions(optionsRule, options ?? {});
    const builder = new EventBuilder();
    const lines = new LineSplitter((bytes) => {
      if (builder.size + bytes > maxEventSize) throw itemTooLarge(response, 'an event', 'maxEventSize', maxEventSize);
    });
    let [anyBytes, anyEvent] = [false, false];
    // The standard ignores the content type's charset, and drops an event that is incomplete when the stream ends.
    for await (const chunk of utf8Chunks(body)) {
      anyBytes ||= chunk.length > 0;
      for (const line of lines.push(chunk)) {
        const event = builder.read(line);
        if (event === undefined) continue;
        anyEvent = true;
        yield event;
      }
    }
    if (anyBytes && !anyEvent) refuseOtherContent(response);
  });
}

/** Gathers fields until a blank line makes them an event. */
class EventBuilder {
  /** Bytes in the `data` lines so far. */
  size = 0;
  private data: string[] = [];
  private type = '';
  private id: string | undefined = undefined;
  private retry: number | undefined = undefined;

  read(bytes: Buffer): ServerSentEvent | undefined {
    if (bytes.length === 0) return this.dispatch();
    const line = bytes.toString();
    const colon = line.indexOf(':');
    const field = colon === -1 ? line : line.slice(0, colon);
    const value = colon === -1 ? '' : line.slice(line[colon + 1] === ' ' ? colon + 2 : colon + 1);
    if (field === 'data') {
      this.data.push(value);
      this.size += bytes.length;
    } else if (field === 'event') this.type = value;
    else if (field === 'id' && !value.includes('\0')) this.id = value === '' ? undefined : value;
    else if (field === 'retry' && /^\d+$/.test(value)) this.retry = Number(value);
    return undefined;
  }

  private dispatch(): ServerSentEvent | undefined {
    const { data, type, id, retry } = this;
    [this.data, this.type, this.size] = [[], '', 0];
    return data.length === 0 ? undefined : { type: type || 'message', data: data.join('\n'), id, retry };
  }
}

/** Any text is a valid event stream, so a JSON or HTML response would otherwise look like a stream with no events. */
function refuseOtherContent(response: ResponseParts): void {
  const type = parseMediaType(response.headers.get('content-type'))?.essence;
  if (type === 'text/event-stream') return;
  const reason = `the body is not an event stream (content type: ${printable(type ?? 'none')})`;
  throw responseFailure(response, HttpContentException, reason, {});
}
