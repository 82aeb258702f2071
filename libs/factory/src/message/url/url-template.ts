import { InvalidInput } from '../../errors/invalid-input.js';
import { printable } from '../../support/redaction.js';

/** Values for the `{name}` and `{+name}` placeholders of a URL. */
export type PathParams = Readonly<Record<string, string | number | bigint | boolean>>;

const PLACEHOLDER = /\{(\+?)([^{}+]+)\}/g;

/** Fills a template, so that no value can change the URL's shape. Throws `InvalidInput`, naming the parameter. */
export function expandTemplate(template: string, params: PathParams): string {
  const unused = new Set(Object.keys(params));
  const url = template.replace(PLACEHOLDER, (_, slashes: string, name: string) => {
    unused.delete(name);
    const value = textOf(name, Object.hasOwn(params, name) ? params[name] : undefined);
    if (slashes === '') return escapeSegment(name, value);
    const segments = value.replace(/^\/+/, '').split('/');
    const last = segments.length - 1;
    return segments
      .map((segment, index) => (segment === '' && index === last && last > 0 ? '' : escapeSegment(name, segment)))
      .join('/');
  });
  for (const name of unused) {
    throw new InvalidInput(
      `the URL has no {${printable(name)}} for that entry of "params"; write a placeholder in braces, or for a query string, use "query"`,
    );
  }
  return url;
}

/** Percent-encodes text for a path segment or a query. */
export function escapeComponent(value: string, what: string): string {
  try {
    return encodeURIComponent(value);
  } catch {
    throw new InvalidInput(`${printable(what)} holds half of a surrogate pair`);
  }
}

function textOf(name: string, value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'bigint' || typeof value === 'boolean' || (typeof value === 'number' && Number.isFinite(value)))
    return String(value);
  if (value === undefined || value === null) throw new InvalidInput(`"params" has no value for {${printable(name)}}`);
  throw new InvalidInput(`the parameter {${printable(name)}} must be a string or a finite number`);
}

function escapeSegment(name: string, segment: string): string {
  if (segment === '' || segment === '.' || segment === '..') {
    throw new InvalidInput(`the parameter {${printable(name)}} would make an empty, "." or ".." path segment`);
  }
  return escapeComponent(segment, name);
}
