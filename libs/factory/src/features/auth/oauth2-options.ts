import { mergeHeaders } from '../../message/header-merge.js';
import { HttpHeaders } from '../../message/http-headers.js';
import { urlRule, validated } from '../../message/url/address-rules.js';
import { adaptWith, optional, type Read, refine, type Rule, withDefault } from '../../options/option-rule.js';
import { group, listOf, recordOf } from '../../options/shape-rules.js';
import { duration, oneOf, text } from '../../options/value-rules.js';
import type { Duration } from '../../support/duration.js';

/** The OAuth 2 client credentials grant (RFC 6749 §4.4). */
export interface OAuth2Options {
  /** The token endpoint. It is called with the client's own TLS and proxy settings. */
  tokenUrl: string | URL;
  clientId: string;
  /** Leave the key out where the client's TLS certificate identifies it. */
  clientSecret?: string | undefined;
  /** Default: none is asked for. */
  scope?: string | readonly string[] | undefined;
  /** Whether the id and the secret go in a `Basic` header or in the form. Default: `'basic'`. */
  clientAuthentication?: 'basic' | 'body' | undefined;
  /** More fields of the form, such as `audience` or `resource`. An array repeats its field. Default: none. */
  parameters?: Readonly<Record<string, string | readonly string[] | undefined>> | undefined;
  /** More headers of the token request. Default: none. */
  headers?: Readonly<Record<string, string | undefined>> | undefined;
  /** The longest that one token request may take. Default: 10 s. */
  timeout?: Duration | undefined;
}

/** A secret that was read from a file often ends in a line break, which is never part of it. */
export function withoutLineEnd(secret: string): string {
  return secret.replace(/\r?\n$/, '');
}

const textList = listOf(text);
const oneOrMore: Rule<readonly string[]> = {
  read: (value, at) => (Array.isArray(value) ? textList.read(value, at) : [text.read(value, at)]),
  adapt: (value, at) => adaptWith(textList, value, at),
};

const OWN_OPTION = new Map([
  ['client_id', 'clientId'],
  ['client_secret', 'clientSecret'],
  ['scope', 'scope'],
]);

const fields = group({
  tokenUrl: refine(urlRule, (target, at) => {
    if (target.authorization !== undefined) throw at.error('holds user info. Use "clientId" and "clientSecret".');
    if (/^https?\+/.test(target.origin)) throw at.error('is not found by discovery. Give an http or https URL.');
    return target;
  }),
  clientId: refine(text, withoutLineEnd),
  clientSecret: optional(refine(text, withoutLineEnd)),
  scope: withDefault(oneOrMore, []),
  clientAuthentication: withDefault(oneOf('basic', 'body'), 'basic'),
  parameters: refine(withDefault(recordOf(oneOrMore), {}), (parameters, at) => {
    for (const [field, option] of OWN_OPTION)
      if (field in parameters) throw at.child(field).error(`has an option of its own. Use "${option}".`);
    return parameters;
  }),
  headers: refine(withDefault(recordOf(text), {}), (headers, at) => {
    validated(at, () => mergeHeaders(new HttpHeaders(), headers));
    return headers;
  }),
  timeout: withDefault(duration({ finite: true }), 10_000),
});

export type OAuth2Settings = Read<typeof fields>;

export const oauth2Rule: Rule<OAuth2Settings> = {
  ...fields,
  read(value, at) {
    const settings = fields.read(value, at);
    if (settings.clientSecret === undefined && 'clientSecret' in (value as object))
      throw at.child('clientSecret').unset();
    return settings;
  },
};
