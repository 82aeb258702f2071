import { isIP } from 'node:net';
import type { ServiceQuery } from './service-resolver.js';

type Scheme = 'http' | 'https';

/** The parts of a logical origin, such as `https+http://catalog`. */
export interface ServiceName extends Omit<ServiceQuery, 'signal'> {
  readonly schemes: readonly [Scheme, ...Scheme[]];
}

/** Takes apart an origin that `parseTarget` made. An IP address names no service. */
export function parseServiceName(origin: string): ServiceName | undefined {
  const [, schemes, endpoint, name, port] =
    /^([a-z+]+):\/\/(?:_([^.:]+)\.)?([^:[]+?)\.?(?::(\d+))?$/.exec(origin) ?? [];
  if (schemes === undefined || name === undefined || isIP(name) !== 0) return undefined;
  return {
    name,
    endpoint,
    schemes: schemes.split('+') as [Scheme, ...Scheme[]],
    port: port === undefined ? undefined : Number(port),
  };
}

/** The origin for ordinary DNS: of `https+http`, only the first scheme. */
export function passThroughOrigin(origin: string): string {
  const plain = origin.replace(/^(https?)\+https?:/, '$1:');
  return plain === origin ? origin : new URL(plain).origin;
}

/** A name as a shell can write it in a variable, for comparing: `my-api` and `MY_API` are the same. */
export function variableSpelling(name: string): string {
  return name.toLowerCase().replace(/[-.]/g, '_');
}
