import type { PeerFactory } from './peer.js';

/** Loaded on demand, so that a process holds only the client that it measures. */
export const PEERS = {
  undici: async () => (await import('./undici.js')).agentPeer,
  signal: async () => (await import('./undici.js')).signalPeer,
  factory: async () => (await import('./factory.js')).factoryPeer,
  fetch: async () => (await import('./fetch.js')).fetchPeer,
  axios: async () => (await import('./axios.js')).axiosPeer,
  dropIn: async () => (await import('./drop-in.js')).dropInPeer,
  got: async () => (await import('./got.js')).gotPeer,
  ky: async () => (await import('./ky.js')).kyPeer,
  http2: async () => (await import('./http2.js')).http2Peer,
  byHand: async () => (await import('./production.js')).byHandPeer,
  context: async () => (await import('./production.js')).contextPeer,
  production: async () => (await import('./production.js')).productionPeer,
  tracedByHand: async () => (await import('./traced.js')).tracedByHandPeer,
  tracedContext: async () => (await import('./traced.js')).tracedContextPeer,
  tracedProduction: async () => (await import('./traced.js')).tracedProductionPeer,
} satisfies Record<string, () => Promise<PeerFactory>>;

export type PeerName = keyof typeof PEERS;
