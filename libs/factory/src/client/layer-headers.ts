import type { HttpHeadersInit } from '../message/http-headers.js';
import { entriesOf } from '../support/records.js';

/** Lays headers over each other by name, unchecked and with each `null` kept, for a call to merge over the client's. */
export function layerHeaders(...layers: (HttpHeadersInit | undefined)[]): HttpHeadersInit {
  const entries: [string, unknown][] = [];
  for (const layer of layers) {
    if (layer === undefined) continue;
    // The call refuses it, with the usual message.
    if (typeof layer !== 'object' || (layer as unknown) === null) return layer;
    for (const [name, value] of entriesOf(layer)) if (value !== undefined) entries.push([name.toLowerCase(), value]);
  }
  return Object.fromEntries(entries) as HttpHeadersInit;
}
