import { fork } from 'node:child_process';
import { once } from 'node:events';

/** How an upstream answers. Times are milliseconds. */
export interface Behaviour {
  /** The share of requests that get a 503. */
  readonly failing?: number;
  /** The share of requests that take `slowBy` longer. */
  readonly slow?: number;
  readonly slowBy?: number;
  readonly workTime?: number;
  /** How many requests the upstream works on at once. The rest queue without limit. */
  readonly workers?: number;
  /** Limits the queue's length to `workers`, and rejects further requests with this status. */
  readonly shedWith?: number;
}

export interface Upstream {
  readonly url: string;
  requests(): Promise<number>;
  kill(): Promise<void>;
}

export async function startUpstream(behaviour: Behaviour): Promise<Upstream> {
  const child = fork(new URL('upstream-process.js', import.meta.url), [JSON.stringify(behaviour)]);
  const nextNumber = async (): Promise<number> => Number((await once(child, 'message'))[0]);
  return {
    url: `http://127.0.0.1:${await nextNumber()}`,
    requests(): Promise<number> {
      child.send('count');
      return nextNumber();
    },
    async kill(): Promise<void> {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    },
  };
}
