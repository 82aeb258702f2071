import type { LookupFunction } from 'node:net';
import { type HttpClient, type HttpClientOptions, HttpResponse } from 'nestjs-http-client-factory';
import type { TestServer } from 'nestjs-http-client-factory/testing';
import { onCleanup, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

/** Ordinary DNS for these tests: the given names are loopback, and no other exists. */
export function hosts(...names: string[]): LookupFunction {
  return (name, options, callback) => {
    process.nextTick(() => {
      if (!names.includes(name)) callback(Object.assign(new Error('not found'), { code: 'ENOTFOUND' }), '');
      else if (options.all) callback(null, [{ address: '127.0.0.1', family: 4 }]);
      else callback(null, '127.0.0.1', 4);
    });
  };
}

/** A client for `http://catalog` that never asks the machine's resolver. */
export function catalogClient(options: HttpClientOptions): ReturnType<typeof makeClient> {
  return makeClient({ baseUrl: 'http://catalog', connections: { lookup: hosts() }, proxy: false, ...options });
}

/** A client with no network, whose every answer is the URL that the request was sent to. */
export function echoClient(options: HttpClientOptions): ReturnType<typeof makeClient> {
  return makeClient({
    primaryHandler: { handle: async (request) => new HttpResponse({ body: request.url }) },
    ...options,
  });
}

/** One server for each name, which answers with that name. */
export function fleet<const T extends string[]>(...names: T): Promise<{ [K in keyof T]: TestServer }> {
  return Promise.all(names.map((body) => serve({ body }))) as Promise<{ [K in keyof T]: TestServer }>;
}

/** The answers to calls made one after another. */
export async function answers(client: HttpClient, count: number, url = ''): Promise<string[]> {
  const texts: string[] = [];
  while (texts.length < count) texts.push(await client.getText(url));
  return texts;
}

export function tally(items: readonly string[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const item of items) counts[item] = (counts[item] ?? 0) + 1;
  return counts;
}

export function setVariables(variables: Record<string, string>): void {
  Object.assign(process.env, variables);
  onCleanup(() => Object.keys(variables).forEach((name) => delete process.env[name]));
}
