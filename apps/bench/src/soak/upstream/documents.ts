import type { IncomingMessage, ServerResponse } from 'node:http';
import { CLIENT_HEADER, type DocumentName, type Receipt } from '../protocol.js';

/** None says `private` or varies by `Authorization`, so only the client's partitions keep users apart. */
const HEADERS: Record<DocumentName, Record<string, string>> = {
  fresh: { 'cache-control': 'public, max-age=600' },
  brief: { 'cache-control': 'max-age=1' },
  validated: { 'cache-control': 'no-cache' },
  refreshed: { 'cache-control': 'max-age=0, stale-while-revalidate=600' },
  unreliable: { 'cache-control': 'max-age=0, stale-if-error=600' },
  varied: { 'cache-control': 'max-age=600', vary: 'accept-language' },
};

/** Each client has its own documents, since a write reaches only the cache of the client that makes it. */
const versions = new Map<string, number>();

/** A `POST` writes the document. Each answer names the call that asked for it, and so the user that it is for. */
export function serveDocument(
  document: DocumentName,
  id: number,
  request: IncomingMessage,
  response: ServerResponse,
): void {
  const key = `${String(request.headers[CLIENT_HEADER])} ${document}`;
  const write = request.method === 'POST';
  const version = (versions.get(key) ?? 0) + Number(write);
  versions.set(key, version);
  const receipt = JSON.stringify({ id, document, version } satisfies Receipt);
  // All users get the same ETag, so the upstream would confirm another user's entry.
  const headers = { ...HEADERS[document], etag: `"${version}"` };

  const respond = (): void => {
    if (write) response.end(receipt);
    else if (document === 'unreliable' && id % 3 === 0) response.writeHead(503).end(receipt);
    else if (request.headers['if-none-match'] === headers.etag) response.writeHead(304, headers).end();
    else response.writeHead(200, headers).end(receipt);
  };
  // The delay lets other calls join a read, and lets a write overtake it.
  setTimeout(respond, id % 10);
}
