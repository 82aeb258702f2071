import { once } from 'node:events';
import type { Socket } from 'node:net';
import { codeOf } from '../../errors/error-code.js';
import type { Cancellation } from '../../support/cancellation.js';
import { startTimer } from '../../support/clock.js';
import { formatDuration } from '../../support/duration.js';
import { printable } from '../../support/redaction.js';
import type { ConnectionsSettings } from '../connections-options.js';
import { TransportFault } from '../error-translation.js';
import { authorityOf, type Destination } from './destination.js';
import { addressesOf } from './name-lookup.js';
import type { Proxy, ProxySettings } from './proxy-options.js';
import { proxyFor } from './proxy-routes.js';
import { openTunnel } from './proxy-tunnel.js';
import { firstToConnect } from './socket-race.js';
import type { TlsContext } from './tls-context.js';

const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000, highWaterMark: 64 * 1024 };

/** How a destination is reached. */
export interface Route {
  readonly destination: Destination;
  readonly proxy: Proxy | undefined;
  /** Whether the proxy gets whole requests and opens no tunnel. Most proxies refuse CONNECT to a plain HTTP port. */
  readonly forwarded: boolean;
}

/** Opens connections: the lookup, the address check, TCP, a proxy's tunnel and TLS, under one exact time limit. */
export class Connector {
  constructor(
    readonly settings: ConnectionsSettings,
    private readonly tls: TlsContext,
    private readonly proxies: ProxySettings | undefined,
    private readonly mayConnectTo: ((address: string) => boolean) | undefined,
  ) {}

  routeTo(destination: Destination): Route {
    const { socketPath, http2 } = this.settings;
    const proxy = this.proxies && socketPath === undefined ? proxyFor(this.proxies, destination) : undefined;
    const forwarded = proxy !== undefined && !destination.secure && http2 !== 'prior-knowledge';
    return { destination, proxy, forwarded };
  }

  /**
   * Rejects with a `TransportFault`, or with the reason of the cancellation.
   * @param adopt - Makes the socket a connection, within the same time limit.
   */
  async connect<T>(route: Route, cancellation: Cancellation, adopt: (socket: Socket) => Promise<T>): Promise<T> {
    const { destination, proxy, forwarded } = route;
    const { connectTimeout, http2 } = this.settings;
    const limit = cancellation.child();
    const timer = startTimer(() => {
      const reason = `no connection within the "connectTimeout" of ${formatDuration(connectTimeout)}`;
      limit.cancel(new TransportFault('Timeout', reason));
    }, connectTimeout);
    let socket: Socket | undefined;
    let reachingProxy = proxy !== undefined;
    try {
      socket = await this.openSocket(proxy ?? destination, limit);
      if (proxy?.secure === true)
        await limit.race(handshakeDone((socket = this.tls.handshake(socket, proxy, ['http/1.1'], 'proxy'))));
      reachingProxy = false;
      if (proxy !== undefined && !forwarded) await limit.race(openTunnel(socket, proxy, destination));
      if (destination.secure) {
        const protocols = http2 === false ? ['http/1.1'] : http2 === true ? ['h2', 'http/1.1'] : ['h2'];
        await limit.race(handshakeDone((socket = this.tls.handshake(socket, destination, protocols, 'server'))));
      }
      return await limit.race(adopt(socket));
    } catch (error) {
      socket?.destroy();
      if (!reachingProxy || error === limit.reason || !(error instanceof TransportFault)) throw error;
      throw new TransportFault('ProxyTunnelError', `the proxy cannot be reached: ${error.message}`, error.cause);
    } finally {
      clearTimeout(timer);
      cancellation.unsubscribe(limit);
    }
  }

  private async openSocket(peer: Destination, limit: Cancellation): Promise<Socket> {
    const { socketPath: path, lookup } = this.settings;
    const addresses = path === undefined ? await limit.race(addressesOf(peer.host, lookup)) : [];
    // Only the checked addresses are connected to, with no second lookup, which prevents DNS rebinding.
    const allowed = addresses.filter((address) => this.mayConnectTo?.(address) ?? true);
    if (path === undefined && allowed.length === 0) {
      const reason = `${printable(peer.host)} has no public address, and "blockPrivateAddresses" is on`;
      throw new TransportFault('DestinationNotAllowed', reason);
    }
    try {
      const targets =
        path === undefined ? allowed.map((host) => ({ ...SOCKET_OPTIONS, host, port: peer.port })) : [{ path }];
      return await firstToConnect(targets, limit);
    } catch (error) {
      if (error === limit.reason) throw error;
      const reason = `could not connect to ${printable(path ?? authorityOf(peer))}`;
      throw new TransportFault('ConnectionError', reason, error);
    }
  }
}

async function handshakeDone(socket: Socket): Promise<void> {
  // Without a listener, an error between the handshake and the connection's own listener would crash the process.
  socket.on('error', () => undefined);
  try {
    await once(socket, 'secureConnect');
  } catch (error) {
    if (codeOf(error)?.includes('NO_APPLICATION_PROTOCOL') !== true)
      throw new TransportFault('SecureConnectionError', 'the TLS handshake failed', error);
    const reason = 'the server speaks no HTTP version that "connections.http2" allows';
    throw new TransportFault('VersionNegotiationError', reason, error);
  }
}
