import type { ClientHttp2Stream, IncomingHttpHeaders } from 'node:http2';

/** What happens on the response's side of an HTTP/2 stream. */
export interface StreamListener {
  onHeaders(fields: IncomingHttpHeaders): void;
  onData(chunk: Buffer): void;
  /** The server has sent END_STREAM. Some of the body may still be unread. */
  onEndStream(): void;
  /** The body has been read to its end. Node also says so of a stream that was reset. */
  onEnd(stream: ClientHttp2Stream): void;
  onError(error: Error): void;
  onClose(stream: ClientHttp2Stream): void;
}

/**
 * Passes on a stream's events until it closes, and then lets go of the listener. A closed stream outlives minor garbage
 * collections, which would otherwise copy the whole call and its body along with it.
 */
export function listenTo(stream: ClientHttp2Stream, given: StreamListener): void {
  let listener: StreamListener | undefined = given;
  // Node ends a body in the same way for a reset with NO_ERROR, which Node's server sends when it aborts a response.
  // The difference is that END_STREAM ends the body while the stream is still open.
  const push = stream.push.bind(stream);
  stream.push = (chunk: unknown): boolean => {
    if (chunk === null && !stream.closed && !stream.destroyed) listener?.onEndStream();
    return push(chunk);
  };
  stream.on('response', (fields) => {
    // Not attached earlier: Node emits the headers a tick late, so a flowing stream's first bytes could come first.
    stream.on('data', (chunk: Buffer) => listener?.onData(chunk));
    listener?.onHeaders(fields);
  });
  stream.on('error', (error: Error) => listener?.onError(error));
  stream.on('end', () => listener?.onEnd(stream));
  stream.on('close', () => {
    listener?.onClose(stream);
    listener = undefined;
  });
}
