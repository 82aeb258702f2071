export const MASK = '***';

const LONGEST_URL = 2048;
// Also matches a URL with a missing slash or scheme, since such URLs are rejected and so appear in messages.
const BEFORE_USER_INFO = /^\s*(?:[a-z][a-z\d+.-]*:)?\/\/|^\s*https?:[/\\]*|^(?=[^/?#@:]*:[^/?#@]*@)/i;
// Control characters, line and paragraph separators, and the marks that reorder text.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** A URL that is safe to show: no user info, query values or fragment, and at most 2,048 characters. It need not parse. */
export function maskUrl(url: string): string {
  const [address, query] = splitOnce(splitOnce(maskUserInfo(url), '#')[0], '?');
  const masked = query === undefined ? address : `${address}?${query.split('&').map(maskPair).join('&')}`;
  return printable(masked, LONGEST_URL);
}

/** Makes untrusted text one bounded line. Control characters are escaped, so that it cannot forge a log line. */
export function printable(text: string, longest = 200): string {
  const cut = text.length > longest ? `${text.slice(0, longest)}…` : text;
  // A search costs much less than a replacement that finds nothing.
  if (cut.search(UNPRINTABLE) === -1) return cut;
  return cut.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function maskUserInfo(url: string): string {
  const start = url.includes('@') ? BEFORE_USER_INFO.exec(url)?.[0].length : undefined;
  if (start === undefined) return url;
  // In a URL that does not parse, a password may hold a raw slash, so everything up to the last @ is masked.
  const length = URL.canParse(url) ? url.slice(start).search(/[/?#]|$/) : url.length;
  const at = url.lastIndexOf('@', start + length);
  return at < start ? url : `${url.slice(0, start)}${MASK}${url.slice(at)}`;
}

// A query item with no `=` may itself be the secret.
function maskPair(pair: string): string {
  const [key, value] = splitOnce(pair, '=');
  if (value === undefined) return pair === '' ? '' : MASK;
  return `${key}=${MASK}`;
}

function splitOnce(text: string, separator: string): [string, string | undefined] {
  const index = text.indexOf(separator);
  return index === -1 ? [text, undefined] : [text.slice(0, index), text.slice(index + 1)];
}
