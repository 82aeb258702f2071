import { mergeHeaders } from '../../message/header-merge.js';
import { HttpHeaders } from '../../message/http-headers.js';
import { urlRule, validated } from '../../message/url/address-rules.js';
import type { OptionPath } from '../../options/option-path.js';
import { adaptWith, optional, type Read, refine, type Rule, withDefault } from '../../options/option-rule.js';
import { group, listOf, recordOf } from '../../options/shape-rules.js';
import { callback, duration, oneOf, text } from '../../options/value-rules.js';
import type { Duration } from '../../support/duration.js';
import {
  type RefreshTokenStore,
  refreshTokenRule,
  type TokenExchangeOptions,
  tokenExchangeRule,
} from './grant-options.js';
import { privateKeyRule } from './private-key.js';

/** OAuth 2. The grant is client credentials (RFC 6749 §4.4), unless `refreshToken` or `tokenExchange` is set. */
export interface OAuth2Options {
  /** The token endpoint. It is called with the client's own TLS and proxy settings. */
  tokenUrl: string | URL;
  clientId: string;
  /** Leave the key out where the client's TLS certificate identifies it. */
  clientSecret?: string | undefined;
  /** In place of a secret: an RSA, EC or EdDSA key for `private_key_jwt`, as PEM (text or bytes), a JWK or a `KeyObject`. */
  privateKey?: string | object | undefined;
  /** The `kid` of the assertion that `privateKey` signs. Default: a JWK's own, or else none. */
  keyId?: string | undefined;
  /** The `aud` of that assertion, for a server that wants its issuer there. Default: `tokenUrl`. */
  assertionAudience?: string | undefined;
  /** In place of a secret: gives a JWT for each token request, such as a workload identity's. */
  clientAssertion?: (() => string | PromiseLike<string>) | undefined;
  /** Uses the refresh grant. A rotated token replaces the old one: in the store, or for a string in memory. Default: off. */
  refreshToken?: string | RefreshTokenStore | undefined;
  /** Trades each user's token for another (RFC 8693). `true` takes the inbound bearer token. Default: off. */
  tokenExchange?: boolean | TokenExchangeOptions | undefined;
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

const EXCLUSIVE = [
  ['clientSecret', 'privateKey', 'clientAssertion'],
  ['refreshToken', 'tokenExchange'],
] as const;

/** Fields whose value an option gives anew for each request, so that `parameters` cannot replace it. */
const FILLED_BY = [
  ['client_assertion', 'privateKey'],
  ['client_assertion', 'clientAssertion'],
  ['refresh_token', 'refreshToken'],
  ['subject_token', 'tokenExchange'],
  ['assertion', 'tokenExchange'],
] as const;

const fields = group({
  tokenUrl: refine(urlRule, (target, at) => {
    if (target.authorization !== undefined) throw at.error('holds user info. Use "clientId" and "clientSecret".');
    if (/^https?\+/.test(target.origin)) throw at.error('is not found by discovery. Give an http or https URL.');
    return target;
  }),
  clientId: refine(text, withoutLineEnd),
  clientSecret: optional(refine(text, withoutLineEnd)),
  privateKey: optional(privateKeyRule),
  keyId: optional(refine(text, withoutLineEnd)),
  assertionAudience: optional(refine(text, withoutLineEnd)),
  clientAssertion: optional(callback<() => unknown>()),
  refreshToken: optional(refreshTokenRule),
  tokenExchange: tokenExchangeRule,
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
} satisfies Record<keyof OAuth2Options, Rule<unknown>>);

export type OAuth2Settings = Read<typeof fields>;

export const oauth2Rule: Rule<OAuth2Settings> = {
  ...fields,
  read(value, at) {
    const settings = fields.read(value, at);
    // An unset variable must not quietly choose another grant, or another way to authenticate.
    for (const secret of ['clientSecret', 'privateKey', 'refreshToken'] as const)
      if (settings[secret] === undefined && secret in (value as object)) throw at.child(secret).unset();
    checkCombination(settings, at);
    return withRefreshParameter(settings);
  },
};

function checkCombination(settings: OAuth2Settings, at: OptionPath): void {
  const isSet = (option: keyof OAuth2Settings): boolean => settings[option] !== undefined;
  for (const options of EXCLUSIVE) {
    const [one, other] = options.filter(isSet);
    if (one !== undefined && other !== undefined) throw at.error(`has both "${one}" and "${other}". Keep one.`);
  }
  for (const option of ['keyId', 'assertionAudience'] as const)
    if (isSet(option) && !isSet('privateKey')) throw at.child(option).error('has no effect without "privateKey".');
  for (const [field, option] of FILLED_BY) {
    if (field in settings.parameters && isSet(option))
      throw at.child('parameters').child(field).error(`is what "${option}" fills in. Keep one of the two.`);
  }
}

/** A refresh grant that is spelled out in `parameters` means the same as `refreshToken`, so its rotation is followed too. */
function withRefreshParameter(settings: OAuth2Settings): OAuth2Settings {
  const { refresh_token: tokens, ...parameters } = settings.parameters;
  const refreshes = parameters.grant_type?.join() === 'refresh_token' && settings.tokenExchange === undefined;
  return refreshes && tokens?.length === 1 ? { ...settings, parameters, refreshToken: tokens[0]?.trim() } : settings;
}
