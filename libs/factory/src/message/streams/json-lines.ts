import { isUtf8 } from 'node:buffer';
import { HttpContentException } from '../../errors/failure-exceptions.js';
import { readCallOptions } from '../../options/read-call-options.js';
import { group } from '../../options/shape-rules.js';
import { notJson } from '../not-json.js';
import { responseFailure, type ResponseParts, validateBody } from '../response-errors.js';
import { schemaRule, type StandardSchema } from '../standard-schema.js';
import { itemSizeRule, itemTooLarge, readItems } from './item-reader.js';
import { LineSplitter } from './line-splitter.js';
import { utf8Chunks } from './utf8-chunks.js';

/** Options of `response.jsonLines()`. */
export interface JsonLinesOptions<T = unknown> {
  /** Validates each line and gives its type. A line that fails is `InvalidContent`. */
  schema?: StandardSchema<unknown, T> | undefined;
  /** The most bytes in one line. Default: 8 MiB. */
  maxLineSize?: number | undefined;
}

const optionsRule = group({ schema: schemaRule, maxLineSize: itemSizeRule });

/** Reads a body that has one JSON value on each line. Blank lines are skipped, and the last needs no line end. */
export function readJsonLines<T>(response: ResponseParts, options?: JsonLinesOptions<T>): AsyncIterableIterator<T> {
  return readItems(response, async function* (body) {
    const { schema, maxLineSize } = readCallOptions(optionsRule, options ?? {});
    let number = 0;
    const lines = new LineSplitter((bytes) => {
      if (bytes > maxLineSize) throw itemTooLarge(response, `line ${number + 1}`, 'maxLineSize', maxLineSize);
    });
    for await (const chunk of withLastLineEnd(utf8Chunks(body, response.headers.get('content-type')))) {
      for (const line of lines.push(chunk)) {
        const text = textOf(response, line, ++number);
        if (text === '') continue;
        const value = parse(response, line, text, number);
        yield (schema === undefined ? value : await validateBody(response, schema, value, `line ${number}`)) as T;
      }
    }
  });
}

async function* withLastLineEnd(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  yield* chunks;
  yield Buffer.from('\n');
}

function textOf(response: ResponseParts, line: Buffer, number: number): string {
  // `trim` also drops the BOM of each file in a body that was joined from several.
  if (isUtf8(line)) return line.toString().trim();
  const reason = `line ${number} is not UTF-8, and the content type names no other charset`;
  throw responseFailure(response, HttpContentException, reason, {});
}

function parse(response: ResponseParts, line: Buffer, text: string, number: number): unknown {
  try {
    return response.serializer.parse(text);
  } catch (error) {
    // The indent is put back, so that the column is the line's own.
    throw notJson(response, text.padStart(line.toString().trimEnd().length), error, number);
  }
}
