import type { Socket } from 'node:net';
import { codeOf } from '../../errors/error-code.js';

type WriteCallback = (error?: Error | null) => void;

/**
 * A server may answer an upload early, as with 413, and close with the body unread. The next write then fails, and Node
 * destroys the socket with the answer still unread in it. So such a write is left pending, which stops the upload, and
 * the socket is read to its end (RFC 9112 §9.5).
 *
 * @param onClosed - Gets the error of the write that was left pending.
 */
export function keepReadingAfterFailedWrite(socket: Socket, onClosed: (error: Error) => void): void {
  const unlessClosed =
    (done: WriteCallback): WriteCallback =>
    (error) => {
      const code = codeOf(error);
      if (error && (code === 'EPIPE' || code === 'ECONNRESET') && !socket.readableEnded) onClosed(error);
      else done(error);
    };
  const write = socket._write.bind(socket);
  const writev = socket._writev?.bind(socket);
  socket._write = (chunk, encoding, done): void => write(chunk, encoding, unlessClosed(done));
  if (writev !== undefined) socket._writev = (chunks, done): void => writev(chunks, unlessClosed(done));
}
