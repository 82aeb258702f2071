import { mergeHeaders } from '../../message/header-merge.js';
import { HttpHeaders } from '../../message/http-headers.js';
import { validated } from '../../message/url/address-rules.js';
import { mergeQuery } from '../../message/url/query.js';
import { adaptWith, optional, refine, type Rule } from '../../options/option-rule.js';
import { group } from '../../options/shape-rules.js';
import { adaptBoolean, check, text } from '../../options/value-rules.js';
import { isRecord } from '../../support/records.js';
import type { BearerTokenProvider } from './bearer-provider.js';
import { type OAuth2Options, oauth2Rule, type OAuth2Settings, withoutLineEnd } from './oauth2-options.js';
import { basicValue, bearerValue } from './token.js';

/** HTTP Basic credentials, sent as UTF-8. One of the two may be empty. */
export interface BasicAuthOptions {
  username: string;
  password: string;
}

/** A key, and the name of the header or of the query parameter that carries it. */
export type ApiKeyOptions =
  { header: string; query?: undefined; value: string } | { query: string; header?: undefined; value: string };

/** A client's credentials: exactly one kind. */
export type AuthOptions =
  | { bearer: string | BearerTokenProvider; basic?: undefined; apiKey?: undefined; oauth2?: undefined }
  | { basic: BasicAuthOptions; bearer?: undefined; apiKey?: undefined; oauth2?: undefined }
  | { apiKey: ApiKeyOptions; bearer?: undefined; basic?: undefined; oauth2?: undefined }
  | { oauth2: OAuth2Options; bearer?: undefined; basic?: undefined; apiKey?: undefined };

export type AuthSettings =
  | { readonly kind: 'header'; readonly name: string; readonly value: string }
  /** `pair` is already escaped. */
  | { readonly kind: 'query'; readonly pair: string }
  | { readonly kind: 'provider'; readonly provider: BearerTokenProvider }
  | { readonly kind: 'oauth2'; readonly oauth2: OAuth2Settings };

const bearerRule: Rule<AuthSettings> = {
  ...text,
  read(value, at): AuthSettings {
    if (typeof value === 'function') return { kind: 'provider', provider: value as BearerTokenProvider };
    if (typeof value !== 'string' || value.trim() === '')
      throw at.expected('a token, or a function that gives one', value);
    const authorization = bearerValue(value);
    if (authorization === undefined)
      throw at.error('is no token that a header can carry. Look for a missing value or a line break in it.');
    return { kind: 'header', name: 'authorization', value: authorization };
  },
};

const maybeEmpty = refine(
  { ...text, ...check<string>('a string', (value) => typeof value === 'string') },
  withoutLineEnd,
);

const basicRule = refine(
  group({ username: maybeEmpty, password: maybeEmpty }),
  ({ username, password }, at): AuthSettings => {
    if (username.includes(':'))
      throw at.child('username').error('holds a colon, which Basic authentication reads as the start of the password.');
    if (username === '' && password === '') throw at.error('is empty. Give a username, a password or both.');
    return { kind: 'header', name: 'authorization', value: basicValue(username, password) };
  },
);

const apiKeyRule = refine(
  group({ header: optional(text), query: optional(text), value: refine(text, (value) => value.trim()) }),
  ({ header, query, value }, at): AuthSettings => {
    if (query !== undefined && header === undefined)
      return { kind: 'query', pair: validated(at, () => mergeQuery('', { [query]: value })) };
    if (header === undefined || query !== undefined)
      throw at.error('needs one of "header" and "query": the name that the key is sent under.');
    validated(at, () => mergeHeaders(new HttpHeaders(), { [header]: value }));
    return { kind: 'header', name: header, value };
  },
);

const kinds = group({
  bearer: optional(bearerRule),
  basic: optional(basicRule),
  apiKey: optional(apiKeyRule),
  oauth2: optional(refine(oauth2Rule, (oauth2): AuthSettings => ({ kind: 'oauth2', oauth2 }))),
});

/** This rule has no `merge`, so that credentials from two layers of options are never mixed. */
export const authRule: Rule<AuthSettings | undefined> = {
  read(value, at): AuthSettings | undefined {
    if (value === undefined || value === false) return undefined;
    if (!isRecord(value)) throw at.expected('false, or an object with "bearer", "basic", "apiKey" or "oauth2"', value);
    const [settings, ...others] = Object.values(kinds.read(value, at)).filter((kind) => kind !== undefined);
    if (settings !== undefined && others.length === 0) return settings;
    const [unset] = Object.keys(value);
    if (settings === undefined && unset !== undefined)
      throw at.child(unset).error('is undefined. Check the variable or setting that it comes from.');
    throw at.error('must have exactly one of "bearer", "basic", "apiKey" and "oauth2".');
  },
  adapt: (value, at) => (isRecord(value) ? adaptWith(kinds, value, at) : adaptBoolean(value)),
};
