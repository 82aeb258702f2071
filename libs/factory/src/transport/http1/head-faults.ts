import { isHeaderValue, TOKEN } from '../../message/header-merge.js';

/**
 * Says what is wrong with a head that the parser refused, and on which line, without quoting it. undici reports any
 * fault after a `Content-Length` as a wrong length, and gives no place.
 */
export function explainHead(lines: readonly string[]): string | undefined {
  const names = new Set<string>();
  for (const [index, line] of lines.entries()) {
    const text = line.replace(/\r?\n$|\r$/, '');
    const fault = index === 0 ? statusLineFault(text) : headerFault(text, names, text !== line);
    const ending = /(?<!\r)\n$/.test(line) ? 'ends in LF alone, not in CRLF' : undefined;
    const found = fault ?? ending;
    if (found !== undefined) return `the response is not valid HTTP/1.1: line ${index + 1} of its head ${found}`;
  }
  return undefined;
}

function statusLineFault(text: string): string | undefined {
  // The parser may have refused the line before all of it arrived.
  const padded = text + 'HTTP/1.1 200'.slice(text.length);
  return /^HTTP\/\d\.\d \d{3}(?: |$)/.test(padded) ? undefined : 'is not a status line';
}

/** `earlier` has the names of the headers before this one, and gets this one's. */
function headerFault(text: string, earlier: Set<string>, whole: boolean): string | undefined {
  if (text === '') return undefined;
  if (/^[\t ]/.test(text)) return 'starts with a blank, as a folded header does';
  const colon = text.indexOf(':');
  if (colon === -1 && whole) return 'has no colon';
  const name = (colon === -1 ? text : text.slice(0, colon)).toLowerCase();
  if (!TOKEN.test(name))
    return TOKEN.test(name.trimEnd()) ? 'has a space before its colon' : "has a header's name that is not valid";
  if (colon === -1) return undefined;
  const value = text.slice(colon + 1);
  if (!isHeaderValue(value)) return "has a control character in a header's value";
  const fault = framingFault(name, value.trim(), earlier);
  earlier.add(name);
  return fault;
}

function framingFault(name: string, value: string, earlier: ReadonlySet<string>): string | undefined {
  const isLength = name === 'content-length';
  if (!isLength && name !== 'transfer-encoding') return undefined;
  if (earlier.has(isLength ? 'transfer-encoding' : 'content-length'))
    return 'gives it both Content-Length and Transfer-Encoding';
  if (!isLength) return undefined;
  if (earlier.has(name) || /^\d+\s*,\s*\d/.test(value)) return 'repeats Content-Length';
  return /^\d{1,19}$/.test(value) ? undefined : 'has a Content-Length that is not a number of bytes';
}
