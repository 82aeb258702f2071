import { mergeHeaders } from '../../message/header-merge.js';
import { HttpHeaders } from '../../message/http-headers.js';
import type { HttpRequest } from '../../message/http-request.js';
import { validated } from '../../message/url/address-rules.js';
import { mergeQuery } from '../../message/url/query.js';
import type { OptionPath } from '../../options/option-path.js';
import { adaptWith, optional, refine, type Rule } from '../../options/option-rule.js';
import { group } from '../../options/shape-rules.js';
import { adaptBoolean, callback, check, text } from '../../options/value-rules.js';
import { isRecord } from '../../support/records.js';
import type { BearerTokenContext, BearerTokenProvider, TokenFunction } from './bearer-provider.js';
import { type OAuth2Options, oauth2Rule, type OAuth2Settings, withoutLineEnd } from './oauth2-options.js';
import { basicValue, bearerValue } from './token.js';

/** HTTP Basic credentials, sent as UTF-8. One of the two may be empty. */
export interface BasicAuthOptions {
  username: string;
  password: string;
}

/** A key, and the name of the header or of the query parameter that carries it. */
export type ApiKeyOptions = ({ header: string; query?: undefined } | { query: string; header?: undefined }) & {
  /** A function is called for every attempt, and has 10 s. If it gives no key, the call fails. */
  value: string | ((request: HttpRequest) => string | null | undefined | PromiseLike<string | null | undefined>);
};

/** A client's credentials: exactly one kind. */
export type AuthOptions = (
  | {
      /** It may come straight from `process.env`: if it is `undefined`, the client fails at start-up. */
      bearer: string | ((context: BearerTokenContext) => ReturnType<BearerTokenProvider>) | undefined;
      basic?: undefined;
      apiKey?: undefined;
      oauth2?: undefined;
    }
  | { basic: BasicAuthOptions; bearer?: undefined; apiKey?: undefined; oauth2?: undefined }
  | { apiKey: ApiKeyOptions; bearer?: undefined; basic?: undefined; oauth2?: undefined }
  | { oauth2: OAuth2Options; bearer?: undefined; basic?: undefined; apiKey?: undefined }
) & {
  /** Keeps a token for each key, such as a user or a tenant. A call with no key fails. Default: one token for all. */
  partitionBy?: ((request: HttpRequest) => string | number | null | undefined) | undefined;
};

export type RequestFunction = (request: HttpRequest) => unknown;

export type AuthSettings = (
  | { readonly kind: 'header' | 'query'; readonly name: string; readonly value: string | RequestFunction }
  | { readonly kind: 'provider'; readonly provider: TokenFunction }
  | { readonly kind: 'oauth2'; readonly oauth2: OAuth2Settings }
) & { readonly partitionBy?: RequestFunction };

const bearerRule: Rule<AuthSettings> = {
  ...text,
  read(value, at): AuthSettings {
    if (typeof value === 'function') return { kind: 'provider', provider: value as TokenFunction };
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

const keyRule: Rule<string | RequestFunction> = {
  ...text,
  read: (value, at) => (typeof value === 'function' ? (value as RequestFunction) : text.read(value, at).trim()),
};

const apiKeyRule = refine(
  group({ header: optional(text), query: optional(text), value: keyRule }),
  ({ header, query, value }, at): AuthSettings => {
    const sample = typeof value === 'string' ? value : 'key';
    if (query !== undefined && header === undefined) {
      validated(at, () => mergeQuery('', { [query]: sample }));
      return { kind: 'query', name: query, value };
    }
    if (header === undefined || query !== undefined)
      throw at.error('needs one of "header" and "query": the name that the key is sent under.');
    validated(at, () => mergeHeaders(new HttpHeaders(), { [header]: sample }));
    return { kind: 'header', name: header, value };
  },
);

const kinds = group({
  bearer: optional(bearerRule),
  basic: optional(basicRule),
  apiKey: optional(apiKeyRule),
  oauth2: optional(refine(oauth2Rule, (oauth2): AuthSettings => ({ kind: 'oauth2', oauth2 }))),
  partitionBy: optional(callback<RequestFunction>()),
});

/** This rule has no `merge`, so that credentials from two layers of options are never mixed. */
export const authRule: Rule<AuthSettings | undefined> = {
  read(value, at): AuthSettings | undefined {
    if (value === undefined || value === false) return undefined;
    if (!isRecord(value)) throw at.expected('false, or an object with "bearer", "basic", "apiKey" or "oauth2"', value);
    const { partitionBy, ...given } = kinds.read(value, at);
    const [settings, ...others] = Object.values(given).filter((kind) => kind !== undefined);
    if (settings !== undefined && others.length === 0)
      return partitionBy === undefined ? settings : partitioned(settings, partitionBy, at.child('partitionBy'));
    const unset = Object.keys(value).find((key) => key !== 'partitionBy');
    if (settings === undefined && unset !== undefined)
      throw at.child(unset).error('is undefined. Check the variable or setting that it comes from.');
    throw at.error('must have exactly one of "bearer", "basic", "apiKey" and "oauth2".');
  },
  adapt: (value, at) => (isRecord(value) ? adaptWith(kinds, value, at) : adaptBoolean(value)),
};

/** Refuses credentials that every key would share, since `partitionBy` promises that they do not. */
function partitioned(settings: AuthSettings, partitionBy: RequestFunction, at: OptionPath): AuthSettings {
  if ('value' in settings && typeof settings.value === 'string')
    throw at.error('has no effect on fixed credentials. Give a function for the token or the key.');
  if (settings.kind === 'oauth2' && typeof settings.oauth2.refreshToken === 'string')
    throw at.error('needs a refresh token for each key. Give "oauth2.refreshToken" a "load" and a "save".');
  return { ...settings, partitionBy };
}
