import { GZIP_COUNT, type Item, item, LARGE_COUNT, STREAM_PERIOD } from './content.js';
import { inboundHeaders } from './inbound.js';
import type { Peer } from './peers/peer.js';

export interface Target {
  readonly peer: Peer;
  /** The prefix of each path: empty, or another origin and a slash. */
  readonly prefix: string;
}

/** Makes one call and throws unless the response is the right one. */
type Workload = (target: Target, id: number, bytes: number) => Promise<void>;

/** How many URLs the `fresh` workload asks for in turn. */
export const FRESH_URLS = 100;
/** How many calls in a row the `burst` workload makes to one URL, before it goes on to a new one. */
export const BURST = 1000;

const { description } = item(0);

function check(passes: boolean, what: string): void {
  if (!passes) throw new Error(`Wrong response: ${what}.`);
}

function checkItem(data: unknown, id: number): void {
  const got = data as Item | undefined;
  check(got?.id === id && got.description.length === description.length, 'not the item that was asked for');
}

function list(path: string, count: number): Workload {
  return async ({ peer }) => {
    const got = (await peer.getJson(path)) as Item[];
    check(got.length === count, 'a list of another length');
    checkItem(got.at(-1), count - 1);
  };
}

/** Each call serves an inbound request of its own. */
function served(route: string): Workload {
  return async ({ peer }, id) =>
    checkItem(await peer.serve?.(inboundHeaders(id), () => peer.getJson(`${route}/${id}`)), id);
}

export const WORKLOADS = {
  get: async ({ peer, prefix }, id) => checkItem(await peer.getJson(`${prefix}items/${id}`), id),
  post: async ({ peer }, id) => checkItem(await peer.postJson('items', item(id)), id),
  fresh: async ({ peer }, id) => checkItem(await peer.getJson(`fresh/${id % FRESH_URLS}`), id % FRESH_URLS),
  unstorable: async ({ peer }, id) => checkItem(await peer.getJson(`unstorable/${id}`), id),
  burst: async ({ peer }, id) => {
    const shared = Math.floor(id / BURST);
    checkItem(await peer.getJson(`fresh/${shared}`), shared);
  },
  private: served('private'),
  traced: served('traced'),
  large: list('large', LARGE_COUNT),
  gzip: list('gzip', GZIP_COUNT),
  failing: async ({ peer }, id) => {
    try {
      await peer.getJson(`missing/${id}`);
    } catch (error) {
      const { status, body } = await peer.failureOf(error);
      if (status !== 404) throw error;
      check((body as Item).id === id, "another call's problem");
      return;
    }
    check(false, 'a 404 did not throw');
  },
  // A hash of every byte would cost more than the download, so only the ends of each chunk are compared.
  stream: async ({ peer }, _id, bytes) => {
    let offset = 0;
    for await (const chunk of await peer.stream(`bytes/${bytes}`)) {
      const first = offset;
      offset += chunk.length;
      const fits = chunk[0] === first % STREAM_PERIOD && chunk.at(-1) === (offset - 1) % STREAM_PERIOD;
      check(fits || chunk.length === 0, 'bytes out of place');
    }
    check(offset === bytes, 'a stream of another length');
  },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;
