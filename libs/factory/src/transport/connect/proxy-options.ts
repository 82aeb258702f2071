import { basicFrom } from '../../message/url/url.js';
import type { OptionPath } from '../../options/option-path.js';
import type { Rule } from '../../options/option-rule.js';
import { adaptBoolean } from '../../options/value-rules.js';
import { isRecord } from '../../support/records.js';
import { type Destination, destinationOf } from './destination.js';

export interface Proxy extends Destination {
  /** The `Proxy-Authorization` value that the URL's user info stands for. */
  readonly authorization: string | undefined;
}

/** The proxy for each scheme, and the `NO_PROXY` list. */
export interface ProxySettings {
  readonly http: Proxy | undefined;
  readonly https: Proxy | undefined;
  readonly bypass: string;
}

/** The proxy variables are read once, at start-up, so that a wrong value is a start-up error. */
export const proxyRule: Rule<ProxySettings | false | undefined> = {
  read(value, at): ProxySettings | false | undefined {
    if (value === undefined || value === false) return value;
    if (value === 'env') {
      const http = fromVariable('HTTP_PROXY', at);
      return { http, https: fromVariable('HTTPS_PROXY', at) ?? http, bypass: variable('NO_PROXY') ?? '' };
    }
    const text = typeof value === 'string' ? value : isRecord(value) ? value.href : undefined;
    const proxy = typeof text === 'string' ? parseProxy(text.trim()) : undefined;
    if (proxy === undefined)
      throw at.expected("the http or https URL of a proxy (SOCKS is not supported), 'env' or false", value);
    return { http: proxy, https: proxy, bypass: '' };
  },
  adapt: (value) => (typeof value === 'string' && value.trim().toLowerCase() === 'env' ? 'env' : adaptBoolean(value)),
};

export function hasProxyVariables(): boolean {
  return (variable('HTTP_PROXY') ?? variable('HTTPS_PROXY')) !== undefined;
}

// The lower-case spelling wins, as it does in curl.
function variable(name: string): string | undefined {
  return [process.env[name.toLowerCase()], process.env[name]].map((value) => value?.trim()).find(Boolean);
}

function fromVariable(name: string, at: OptionPath): Proxy | undefined {
  const value = variable(name);
  if (value === undefined) return undefined;
  const proxy = parseProxy(value.includes('://') ? value : `http://${value}`);
  if (proxy === undefined)
    throw at.error(`is 'env', and ${name} is not the http or https URL of a proxy. Correct the variable.`);
  return proxy;
}

function parseProxy(text: string): Proxy | undefined {
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) return undefined;
  const url = new URL(text);
  const destination = destinationOf(url.origin);
  return destination && { ...destination, authorization: basicFrom(url) };
}
