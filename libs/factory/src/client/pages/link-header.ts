import { InvalidInput } from '../../errors/invalid-input.js';

// These patterns are sticky and none can backtrack far, so a header is read in linear time.
const SEPARATORS = /[\s,]*/y;
const TARGET = /<([^<>]*)>/y;
const PARAMETER_NAME = /\s*;\s*([^\s=;,]*)\s*/y;
const PARAMETER_VALUE = /=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;,]*))/sy;
const REST_OF_LINK = /(?:[^,"]|"(?:[^"\\]|\\.)*"?)*/sy;

/**
 * The target of the first link with the relation `next` (RFC 8288), as written. Throws `InvalidInput` if only a
 * malformed link names that relation, since skipping it would end a list early with no sign.
 */
export function nextLink(headers: readonly string[]): string | undefined {
  let malformed = false;
  for (const header of headers) {
    const scanner = new Scanner(header);
    while (scanner.take(SEPARATORS) !== null && !scanner.done) {
      const target = scanner.take(TARGET)?.[1];
      const parameters = readParameters(scanner);
      // A link with an `anchor` parameter belongs to another resource, and is skipped.
      if (target !== undefined && namesNext(parameters.get('rel')) && !parameters.get('anchor')) return target.trim();
      malformed ||= target === undefined && namesNext(parameters.get('rel'));
      const rest = scanner.take(REST_OF_LINK)?.[0] ?? '';
      malformed ||= /\brel\s*=/i.test(rest) && /\bnext\b/i.test(rest.slice(rest.search(/\brel\s*=/i)));
    }
  }
  if (malformed) throw new InvalidInput('the Link header names a next page, but is not in the form <url>; rel="next"');
  return undefined;
}

/** Of a parameter that comes twice, the first counts. */
function readParameters(scanner: Scanner): Map<string, string> {
  const parameters = new Map<string, string>();
  for (let match = scanner.take(PARAMETER_NAME); match !== null; match = scanner.take(PARAMETER_NAME)) {
    const name = (match[1] ?? '').toLowerCase();
    const [, quoted, token = ''] = scanner.take(PARAMETER_VALUE) ?? [];
    if (!parameters.has(name)) parameters.set(name, quoted?.replace(/\\(.)/gs, '$1') ?? token.trim());
  }
  return parameters;
}

function namesNext(relations = ''): boolean {
  return /(?:^|[\s'])next(?:[\s']|$)/i.test(relations);
}

class Scanner {
  private position = 0;

  constructor(private readonly text: string) {}

  get done(): boolean {
    return this.position >= this.text.length;
  }

  take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.position;
    const match = pattern.exec(this.text);
    if (match !== null) this.position = pattern.lastIndex;
    return match;
  }
}
