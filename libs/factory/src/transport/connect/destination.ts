/** Where a pool's connections lead. */
export interface Destination {
  readonly origin: string;
  readonly secure: boolean;
  /** A name or an address, with no brackets. */
  readonly host: string;
  readonly port: number;
  /** The name that the certificate must match: the `Host` header's if one is set, else `host`. */
  readonly name: string;
}

/** `undefined` unless the origin is http or https. */
export function destinationOf(origin: string, hostHeader?: string): Destination | undefined {
  const { protocol, hostname, port } = new URL(origin);
  if (protocol !== 'http:' && protocol !== 'https:') return undefined;
  const secure = protocol === 'https:';
  const named =
    hostHeader !== undefined && URL.canParse(`http://${hostHeader}`)
      ? new URL(`http://${hostHeader}`).hostname
      : hostname;
  return {
    origin,
    secure,
    host: unbracket(hostname),
    port: port === '' ? (secure ? 443 : 80) : Number(port),
    name: unbracket(named),
  };
}

/** Host and port as CONNECT and messages write them. */
export function authorityOf({ host, port }: Destination): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

function unbracket(hostname: string): string {
  return hostname.startsWith('[') ? hostname.slice(1, -1) : hostname;
}
