import type { Random } from '../harness/random.js';
import type { Behaviour } from './behaviour.js';
import { type Caller, type Contender, CONTENDERS, type Setup } from './contenders.js';
import type { Upstream, UpstreamHost } from './upstream.js';

/** Gives a trial its upstreams and clients, and closes them afterwards. */
export class Stage {
  private readonly opened: { close(): Promise<void> }[] = [];

  constructor(
    readonly host: UpstreamHost,
    readonly random: Random,
    private readonly contender: Contender,
  ) {}

  async upstream(behaviour: Behaviour = {}): Promise<Upstream> {
    const upstream = await this.host.open(behaviour, this.random.below(2 ** 30));
    this.opened.push(upstream);
    return upstream;
  }

  caller(upstream: Upstream | readonly Upstream[], setup: Setup = {}): Caller {
    const address =
      'url' in upstream
        ? { baseUrl: upstream.url }
        : { baseUrl: 'http://catalog', discovery: { services: { catalog: upstream.map(({ url }) => url) } } };
    const caller = CONTENDERS[this.contender].create({ ...address, ...setup });
    this.opened.push(caller);
    return caller;
  }

  async close(): Promise<void> {
    for (const resource of this.opened.reverse()) await resource.close();
  }
}
