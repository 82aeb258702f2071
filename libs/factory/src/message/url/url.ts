import { InvalidInput } from '../../errors/invalid-input.js';

/** An absolute URL, split as the request path needs it. */
export interface Target {
  readonly origin: string;
  /** The path and the query. */
  readonly path: string;
  /** The `Authorization` value that the URL's user info stands for. */
  readonly authorization?: string | undefined;
}

const SCHEME = /^([a-z][a-z\d+.-]*):\/\//i;
const HTTP_SCHEMES = /^https?(?:\+https?)?$/;

export function isAbsoluteUrl(url: string): boolean {
  return SCHEME.test(url);
}

/** Parses an `http`, `https` or `https+http` URL and drops its fragment. Throws `InvalidInput` for anything else. */
export function parseTarget(text: string): Target {
  const scheme = SCHEME.exec(text)?.[1]?.toLowerCase();
  if (scheme === undefined || !HTTP_SCHEMES.test(scheme))
    throw new InvalidInput('the URL must start with http:// or https://');
  refuseControlCharacters(text);
  // The URL standard gives `https+http` no origin, so it is parsed as `ftp`, which keeps an explicit port 80 or 443.
  const parsable = scheme.includes('+') ? `ftp${text.slice(scheme.length)}` : text;
  if (!URL.canParse(parsable)) throw new InvalidInput('the URL is not valid');
  const url = new URL(parsable);
  return { origin: `${scheme}://${url.host}`, path: url.pathname + url.search, authorization: basicFrom(url) };
}

/** Resolves a `Location` or `Link` reference against the URL that it came from. */
export function resolveReference(reference: string, base: string): Target {
  const { origin, path } = parseTarget(base);
  const preferred = origin.replace(/\+https?:/, ':');
  if (!URL.canParse(reference, preferred + path)) throw new InvalidInput('the URL is not valid');
  const target = parseTarget(new URL(reference, preferred + path).href);
  const staysOnService = preferred !== origin && target.origin === new URL(preferred).origin;
  return staysOnService ? { ...target, origin } : target;
}

/** The URL parser silently drops tabs and line breaks, which would change where a request goes. */
export function refuseControlCharacters(url: string): void {
  if (/\p{Cc}/u.test(url)) throw new InvalidInput('the URL holds a control character');
}

/** The `Basic` credentials in a URL's user info, if it has any. */
export function basicFrom(url: URL): string | undefined {
  if (url.username === '' && url.password === '') return undefined;
  const bytes = `${url.username}:${url.password}`.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, 'latin1').toString('base64')}`;
}
