import { Child } from '../harness/child.js';
import type { Behaviour } from './behaviour.js';
import type { Command } from './upstream-process.js';

export interface Upstream {
  readonly url: string;
  behave(behaviour: Behaviour): Promise<void>;
  /** Makes the open connections go silent, and gives their number. */
  silence(): Promise<number>;
  /** When each request arrived. */
  arrivals(): Promise<number[]>;
  close(): Promise<void>;
}

/** A child process that holds any number of upstreams. */
export class UpstreamHost {
  private readonly child = new Child<Command, unknown>(new URL('upstream-process.js', import.meta.url), null);

  async open(behaviour: Behaviour, seed: number): Promise<Upstream> {
    const port = await this.ask<number>({ type: 'open', behaviour, seed });
    return {
      url: `http://127.0.0.1:${port}`,
      behave: (next) => this.ask({ type: 'behave', port, behaviour: next }),
      silence: () => this.ask({ type: 'silence', port }),
      arrivals: () => this.ask({ type: 'arrivals', port }),
      close: () => this.ask({ type: 'close', port }),
    };
  }

  longestLag(since: number): Promise<number> {
    return this.ask({ type: 'lag', since });
  }

  /** Stops the calling process with `SIGSTOP`, and continues it after that time. */
  freezeCaller(seconds: number): Promise<void> {
    return this.ask({ type: 'freeze', seconds });
  }

  /** Ends the host with `SIGKILL`, so the command gets no answer. */
  async crash(): Promise<void> {
    await this.ask({ type: 'crash' }).catch(() => undefined);
  }

  close(): Promise<void> {
    return this.child.close();
  }

  private ask<Answer>(command: Command): Promise<Answer> {
    return this.child.ask(command) as Promise<Answer>;
  }
}
