import { HttpContentException } from '../errors/failure-exceptions.js';
import { printable } from '../support/redaction.js';
import { findJsonFault } from './body/json-fault.js';
import { parseMediaType } from './body/media-type.js';
import { responseFailure, type ResponseParts } from './response-errors.js';

/**
 * The exception for a text that the serializer refused with `error`: the whole body, or else that `line` of it. The error
 * is not kept as the cause, since a parser's message quotes the text.
 */
export function notJson(response: ResponseParts, text: string, error: unknown, line?: number): HttpContentException {
  const what = line === undefined ? 'the body' : `line ${line}`;
  const fault = findJsonFault(text);
  if (fault === undefined) {
    const name = (error as { name?: unknown } | null | undefined)?.name;
    const thrown = typeof name === 'string' && /^\w{1,64}$/.test(name) ? name : 'an error';
    const reason = `${what} is valid JSON, but the client's "serializer" threw ${thrown}`;
    return responseFailure(response, HttpContentException, reason, { cause: new SyntaxError('Refused JSON') });
  }
  const { position, problem } = fault;
  const type = parseMediaType(response.headers.get('content-type'))?.essence ?? 'none';
  const place = line === undefined ? placeIn(text, position) : `column ${position + 1}`;
  const why = encodingProblem(response, text) ?? `${problem} at ${place}`;
  const reason = `${what} is not JSON (content type: ${printable(type)}): ${why}`;
  const cause = new SyntaxError(`Invalid JSON at position ${position}`);
  return responseFailure(response, HttpContentException, reason, { cause });
}

/** Why the bytes never became the right text, in which case a fault of syntax would mislead. */
function encodingProblem({ headers }: ResponseParts, text: string): string | undefined {
  const coding = headers.get('content-encoding');
  // Some servers put a charset in this header, so it is blamed only if the start looks like binary data.
  if (coding !== undefined && /[^\t\n\r\x20-\ufffc]/.test(text.slice(0, 64)))
    return `it still has the content coding "${printable(coding)}"`;
  // The second byte of gzip's signature is not valid UTF-8.
  if (text.startsWith('\x1f\ufffd')) return 'it is gzip data, which no Content-Encoding announces';
  const wide = text[0] === '\0' ? text[1] !== '\0' && text[2] === '\0' : text[1] === '\0' && text[3] === '\0';
  return wide ? 'it looks like UTF-16, which no BOM or charset announces' : undefined;
}

function placeIn(text: string, position: number): string {
  let [line, start] = [1, 0];
  for (let end = text.indexOf('\n'); end !== -1 && end < position; end = text.indexOf('\n', start)) {
    line++;
    start = end + 1;
  }
  return `line ${line}, column ${position - start + 1}`;
}
