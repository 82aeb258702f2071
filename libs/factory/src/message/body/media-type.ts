import { MIMEType } from 'node:util';

interface MediaType {
  /** Type and subtype, in lower case. */
  readonly essence: string;
  readonly charset: string | undefined;
}

/** Reads a `Content-Type` value as browsers do: of several, the last valid one counts (Fetch, "extract a MIME type"). */
export function parseMediaType(header: string | undefined): MediaType | undefined {
  let result: MediaType | undefined;
  for (const value of splitOutsideQuotes(header ?? '')) {
    const type = parseOne(value);
    if (type === undefined || type.essence === '*/*') continue;
    const inherited = type.essence === result?.essence ? result.charset : undefined;
    result = { essence: type.essence, charset: type.params.get('charset') ?? inherited };
  }
  return result;
}

function parseOne(value: string): MIMEType | undefined {
  // MIMEType trims trailing whitespace in quadratic time, so long runs are collapsed, which keeps the meaning.
  const compact = value.replace(/[\t ]{16,}/g, ' ');
  if (!compact.includes('/')) return undefined;
  try {
    return new MIMEType(compact);
  } catch {
    return undefined;
  }
}

function splitOutsideQuotes(header: string): string[] {
  const values: string[] = [];
  let start = 0;
  let quoted = false;
  for (let index = 0; index < header.length; index++) {
    const character = header[index];
    if (character === '"') quoted = !quoted;
    else if (character === '\\' && quoted) index++;
    else if (character === ',' && !quoted) {
      values.push(header.slice(start, index));
      start = index + 1;
    }
  }
  return [...values, header.slice(start)];
}
