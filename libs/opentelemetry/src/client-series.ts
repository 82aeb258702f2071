import type { Attributes } from '@opentelemetry/api';
import { type Address, CLIENT_NAME, type Operation, OTHER, serverAttributes } from './attributes.js';

const MAX_SERVERS = 100;
const MAX_DURATION_SERIES = 1000;
const OTHER_SERVERS: Address = { host: OTHER, port: 0 };

/** One server of a client, or all those beyond the limit. */
export interface ServerSeries {
  /** The client's name and the server. */
  readonly attributes: Attributes;
  /** The attributes of its durations, by template, method and result. */
  readonly durations: Map<string | undefined, Map<string, Map<unknown, Attributes>>>;
  /** Requests in flight. */
  active: number;
}

/**
 * Limits the time series of the clients of one name. Nothing is ever evicted, because an SDK with cumulative metrics
 * keeps every series that it has seen. The tables are nested, so that a request joins no key to find its series.
 */
export class ClientSeries {
  readonly servers: ServerSeries[] = [];
  private readonly byAddress = new Map<string, Map<number, ServerSeries>>();
  private durationCount = 0;

  constructor(readonly name: string) {}

  server(address: Address): ServerSeries {
    const known = this.find(address);
    if (known !== undefined) return known;
    return this.servers.length < MAX_SERVERS
      ? this.add(address)
      : (this.find(OTHER_SERVERS) ?? this.add(OTHER_SERVERS));
  }

  /** The attributes of a duration. Beyond the limit they say only the method, and whether the request failed. */
  duration(server: ServerSeries, { method, template }: Operation, result: Attributes): Attributes {
    const { 'http.response.status_code': status, 'error.type': error } = result;
    const key = error === undefined ? status : [status, error].join(' ');
    const known = server.durations.get(template)?.get(method)?.get(key);
    if (known !== undefined) return known;
    if (this.durationCount >= MAX_DURATION_SERIES) {
      return {
        [CLIENT_NAME]: this.name,
        ...serverAttributes(OTHER_SERVERS),
        'http.request.method': method,
        ...(error !== undefined && { 'error.type': OTHER }),
      };
    }
    const attributes = {
      ...server.attributes,
      'http.request.method': method,
      ...(template !== undefined && { 'url.template': template }),
      ...result,
    };
    tableIn(tableIn(server.durations, template), method).set(key, attributes);
    this.durationCount++;
    return attributes;
  }

  private find({ host, port }: Address): ServerSeries | undefined {
    return this.byAddress.get(host)?.get(port);
  }

  private add(address: Address): ServerSeries {
    const attributes = { [CLIENT_NAME]: this.name, ...serverAttributes(address) };
    const server: ServerSeries = { attributes, durations: new Map(), active: 0 };
    tableIn(this.byAddress, address.host).set(address.port, server);
    this.servers.push(server);
    return server;
  }
}

/** The table under a key, which is added if it is missing. */
function tableIn<Key, Inner, Value>(tables: Map<Key, Map<Inner, Value>>, key: Key): Map<Inner, Value> {
  const table = tables.get(key) ?? new Map<Inner, Value>();
  tables.set(key, table);
  return table;
}
