import { connect, type NetConnectOpts, type Socket } from 'node:net';

const SIZE = 64 * 1024;

let shared: Buffer | undefined;

/**
 * Opens a socket that reads into one buffer which all such sockets share, and copies each chunk out at once. Node would
 * allocate 64 KiB for each read and then shrink it, which is about a twentieth of the cost of a small call.
 */
export function connectWithSharedBuffer(target: NetConnectOpts): Socket {
  const buffer = (shared ??= Buffer.allocUnsafeSlow(SIZE));
  const callback = (size: number): boolean => {
    // A body is a view of its chunk. In Node's pool it would lie beside other responses, and could not be transferred.
    const chunk = Buffer.allocUnsafeSlow(size);
    buffer.copy(chunk, 0, 0, size);
    return socket.push(chunk);
  };
  const socket = connect({ ...target, onread: { buffer, callback } });
  return socket;
}
