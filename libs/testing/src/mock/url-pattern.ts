const PLACEHOLDER = /\{(\+?)([^{}+]+)\}/g;
const ABSOLUTE = /^(https?:\/\/[^/]+)(.*)$/is;

/** A route's URL template, with no query. A relative one matches the end of a path, since the base is the client's. */
export class UrlPattern {
  /** How many segments it has. The origin of an absolute URL counts for more than any path. */
  readonly length: number;
  /** Its segments that hold no placeholder. */
  readonly literals: readonly string[];
  private readonly origin: string | undefined;
  private readonly names: string[] = [];
  private readonly expression: RegExp;

  constructor(template: string) {
    const [, origin, path = template] = ABSOLUTE.exec(template) ?? [];
    const segments = segmentsOf(path);
    this.origin = origin === undefined ? undefined : new URL(origin).origin;
    this.length = segments.length + (origin === undefined ? 0 : 1000);
    this.literals = segments.filter((segment) => !segment.includes('{'));
    const source = segments.map((segment) => `/${this.compile(segment)}`).join('');
    this.expression = new RegExp(`${origin === undefined ? '' : '^'}${source}/?$`, 's');
  }

  /** The placeholders' values, or `undefined` if the URL does not match. `written` is the call's own template. */
  match(url: URL, written: string | undefined): Record<string, string> | undefined {
    if (this.origin !== undefined && this.origin !== url.origin) return undefined;
    const path = normalize(url.pathname);
    const found = this.expression.exec(path);
    if (found === null) return undefined;
    // The call's template tells where the base ends: `orders` is not the route of `users/{id}/orders`.
    if (written !== undefined && !written.includes('{+') && !ABSOLUTE.test(written)) {
      const own = new UrlPattern(written).expression.exec(path);
      if (own !== null && own.index < found.index) return undefined;
    }
    return Object.fromEntries(this.names.map((name, index) => [name, decode(found[index + 1] ?? '')]));
  }

  private compile(segment: string): string {
    let source = '';
    let end = 0;
    for (const { 0: placeholder, 1: slashes, 2: name = '', index } of segment.matchAll(PLACEHOLDER)) {
      source += literal(segment.slice(end, index)) + (slashes === '' ? '([^/]+)' : '(.+)');
      this.names.push(name);
      end = index + placeholder.length;
    }
    return source + literal(segment.slice(end));
  }
}

export function segmentsOf(path: string): string[] {
  return path.split('/').filter((segment) => segment !== '' && segment !== '.');
}

function literal(text: string): string {
  return escapeRegExp(normalize(text));
}

export function escapeRegExp(text: string): string {
  return text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');
}

/** One spelling for a path, however it was escaped. An escaped slash stays apart from a real one. */
function normalize(path: string): string {
  return path
    .split('/')
    .map((segment) => decode(segment).replace(/[%/]/g, encodeURIComponent))
    .join('/');
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
