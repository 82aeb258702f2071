import type { IncomingMessage } from 'node:http';
import type { HttpClient, SendOptions } from 'nestjs-http-client-factory';
import type { Service } from '../service.js';
import type { Storefront } from '../storefront.js';

/** The services and helpers that each step of the tour uses. */
export interface Stage extends Omit<Storefront, 'close'> {
  /** A client for the gateway. It has no resilience, so that it hides no failure. */
  readonly shopper: HttpClient;
  readonly say: (line: string) => void;
}

export interface Answer {
  status: number;
  type: string | undefined;
  body: Record<string, unknown>;
}

/** Sends one request to the gateway, and prints it with its answer. */
export async function ask({ shopper, say }: Stage, request: SendOptions & { url: string }): Promise<Answer> {
  say(`> ${request.method ?? 'GET'} ${request.url} ${request.body ? JSON.stringify(request.body) : ''}`.trimEnd());
  const response = await shopper.send(request);
  say(`< ${response.status} ${await response.text()}`);
  return {
    status: response.status,
    type: response.headers.get('content-type')?.split(';')[0],
    body: await response.json<Answer['body']>(),
  };
}

/** Runs `action`, and also gives the requests that reached an upstream meanwhile. */
export async function watch<T>(upstream: Service, action: () => Promise<T>): Promise<[T, IncomingMessage[]]> {
  const requests: IncomingMessage[] = [];
  const record = (request: IncomingMessage): void => void requests.push(request);
  const server = upstream.app.getHttpServer().on('request', record);
  try {
    return [await action(), requests];
  } finally {
    server.off('request', record);
  }
}
