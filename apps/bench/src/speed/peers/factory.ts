import { Logger } from '@nestjs/common';
import { createHttpClient, type HttpClientOptions, type HttpResponseException } from 'nestjs-http-client-factory';
import type { Peer } from './peer.js';

// The logging handler stays in the pipeline, as it is by default. Only its output is discarded.
Logger.overrideLogger(false);

export function factoryPeer(origin: string, options: HttpClientOptions): Peer {
  const client = createHttpClient({ baseUrl: origin, ...options });
  return {
    getJson: (path) => client.getJson(path),
    postJson: (path, body) => client.postJson(path, body),
    stream: async (path) => (await client.stream(path)).body,
    failureOf: (error) => {
      const { status, data } = error as HttpResponseException;
      return { status, body: data };
    },
  };
}
