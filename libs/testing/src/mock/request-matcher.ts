import { types } from 'node:util';
import { difference, own } from './difference.js';
import { checkKeys } from './known-keys.js';
import { fieldsOf, type MockCall } from './mock-call.js';
import { QueryPattern } from './query-pattern.js';
import { segmentsOf, UrlPattern } from './url-pattern.js';

/** What a request must have, besides its method and URL. What is left out may be anything. */
export interface MockConditions {
  /** A client's name, in any letter case, or the class of a typed client that is named after it. */
  client?: string | (abstract new (...args: never[]) => unknown) | undefined;
  /** Values for some of the URL's placeholders. */
  params?: Readonly<Record<string, unknown>> | undefined;
  /** Values for some of the query's keys; `null` for a key that must be absent. */
  query?: Readonly<Record<string, unknown>> | undefined;
  /** Values for some of the headers, by name in any letter case; `null` for one that must be absent. */
  headers?: Readonly<Record<string, unknown>> | undefined;
  /** The whole body. At any depth, a `RegExp`, a predicate or an asymmetric matcher can stand for a value. */
  body?: unknown;
}

/** Which requests a route answers. */
export interface MockRequestPattern extends MockConditions {
  /** Default: any. */
  method?: string | undefined;
  /** A template such as `products/{id}`, which matches the end of the path, or an absolute one. Default: any. */
  url?: string | undefined;
}

/** @internal */
export interface Comparison {
  readonly params: Record<string, string>;
  /** Empty if the request matches. */
  readonly differences: string[];
  /** How far off the request is, for finding the nearest route. */
  readonly distance: number;
}

type Part = 'params' | 'query' | 'headers';

/** @internal */
export class RequestMatcher {
  readonly label: string;
  /** Compared item by item. Of two matching routes, the one with the higher specificity answers. */
  readonly specificity: readonly number[];
  private readonly client: string | undefined;
  private readonly method: string | undefined;
  private readonly template: string | undefined;
  private readonly url: UrlPattern | undefined;
  private readonly query: QueryPattern;
  private readonly fields: (readonly [Part, key: string, expected: unknown])[];
  private readonly body: unknown;

  constructor(pattern: MockRequestPattern) {
    checkKeys('A MockHttp route', pattern, ['client', 'method', 'url', 'params', 'query', 'headers', 'body']);
    const { method, url, params, query, headers, body } = pattern;
    const client = typeof pattern.client === 'function' ? pattern.client.name : pattern.client;
    for (const [key, value] of Object.entries({ client, method, url })) {
      if (value !== undefined && typeof value !== 'string') throw new TypeError(`A route's "${key}" must be a string.`);
    }
    const [, template, written] = url === undefined ? [] : (/^([^?#]*)(?:\?([^#]*))?/.exec(url) ?? []);
    this.client = client;
    this.method = method?.toUpperCase();
    this.template = template;
    this.url = template === undefined ? undefined : new UrlPattern(template);
    this.query = new QueryPattern(written);
    this.body = body;
    this.fields = [
      ...conditions('params', params),
      ...conditions('query', fieldsOf(this.query.pairs)),
      ...conditions('query', query),
      ...conditions('headers', headers),
    ];
    const others = [client, method, body].filter((condition) => condition !== undefined).length;
    this.specificity = [this.url?.length ?? 0, (this.url?.literals.length ?? 0) + this.fields.length + others];
    this.label = `${this.method ?? 'any method'} ${template ?? 'at any URL'}${client === undefined ? '' : ` of "${client}"`}`;
  }

  compare(call: MockCall, template: string | undefined): Comparison {
    const url = new URL(call.url);
    const inPath = this.url === undefined ? {} : this.url.match(url, template);
    const params = inPath && { ...inPath, ...this.query.paramsIn(url) };
    const differences: string[] = [];
    if (this.client !== undefined && this.client.toLowerCase() !== call.client.toLowerCase()) {
      differences.push(`client: expected "${this.client}", got "${call.client}"`);
    }
    if (this.method !== undefined && this.method !== call.method) {
      differences.push(`method: expected ${this.method}, got ${call.method}`);
    }
    if (params === undefined) differences.push(urlDifference(this.template ?? '', call));
    for (const [part, key, expected] of this.fields) {
      const values = part === 'params' ? params : call[part];
      const found = values && difference(`${part}.${key}`, expected, own(values, key));
      if (found !== undefined) differences.push(found);
    }
    if (this.body !== undefined) {
      const found = difference('body', this.body, ArrayBuffer.isView(this.body) ? call.bytes : call.body);
      if (found !== undefined) differences.push(found);
    }
    return { params: params ?? {}, differences, distance: differences.length + (params ? 0 : this.urlDistance(call)) };
  }

  /** A wrong URL outweighs any other difference. The distance grows as the path shares less text with the route. */
  private urlDistance({ path }: MockCall): number {
    const sent = pairsOf(segmentsOf(path));
    const wanted = pairsOf(this.url?.literals ?? []);
    return 100 + 100 * (wanted.filter((pair) => !sent.includes(pair)).length / Math.max(1, wanted.length));
  }
}

/**
 * The URL with no query, which may hold a key.
 * @internal
 */
export function addressOf({ url }: MockCall): string {
  return url.split('?', 1)[0] ?? '';
}

/** Describes a URL mismatch, with a hint if the route uses Nest's `:id` syntax, which is plain text here. */
function urlDifference(template: string, call: MockCall): string {
  const name = /(?:^|\/):([a-z_]\w*)/i.exec(template)?.[1];
  const hint = name === undefined ? '' : ` (for a placeholder, write {${name}} in place of :${name})`;
  return `url: expected ${template}, got ${addressOf(call)}${hint}`;
}

/** The bigrams of the segments, so that a misspelt segment still resembles the right one. */
function pairsOf(segments: readonly string[]): string[] {
  return segments.flatMap((segment) =>
    Array.from(segment, (_, index) => segment.toLowerCase().slice(index, index + 2)),
  );
}

function conditions(part: Part, given: unknown = {}): (readonly [Part, string, unknown])[] {
  if (typeof given !== 'object' || given === null) throw new TypeError(`A route's "${part}" must be an object.`);
  const fields = Symbol.iterator in given ? fieldsOf(given as Iterable<[string, unknown]>) : given;
  return Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => [part, part === 'headers' ? key.toLowerCase() : key, asSent(part, value)]);
}

/** Everything in a URL or a header is text, so `2` stands for `'2'`. */
function asSent(part: Part, value: unknown): unknown {
  if (value === null) return undefined;
  if (types.isDate(value)) return value.toISOString();
  if (typeof value === 'number' || typeof value === 'boolean' || typeof value === 'bigint') return String(value);
  if (!Array.isArray(value)) return value;
  const items = value.map((item) => asSent(part, item));
  if (items.length < 2) return items[0];
  return part === 'headers' ? items.join(', ') : items;
}
