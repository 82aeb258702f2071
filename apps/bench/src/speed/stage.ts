import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loopbackIdentity } from '../harness/certificate.js';
import { Child } from '../harness/child.js';
import type { UpstreamState } from './upstream.js';

/** The setup that all cases share: the running server, and whether this is a quick run. */
export interface Stage {
  /** Small slices and no warm-up: enough to check responses, not to measure. */
  readonly quick: boolean;
  readonly origin: string;
  readonly origins: readonly string[];
  readonly secureOrigin: string;
  /** Speaks HTTP/2 alone, without TLS. */
  readonly http2Origin: string;
  readonly certificate: string;
  /** Makes a child process trust the certificate. Node's `fetch` has no option for that. */
  readonly env: NodeJS.ProcessEnv;
  /** A temporary folder, which is removed when the run ends. */
  readonly directory: string;
  /** What the server has counted so far. */
  counts(): Promise<Pick<UpstreamState, 'connections' | 'requests'>>;
  close(): Promise<void>;
}

export async function openStage(quick: boolean): Promise<Stage> {
  const identity = await loopbackIdentity();
  const directory = mkdtempSync(join(tmpdir(), 'http-client-bench-'));
  process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
  const file = join(directory, 'certificate.pem');
  writeFileSync(file, identity.cert);

  const upstream = new Child<null, UpstreamState>(new URL('upstream.js', import.meta.url), identity);
  const { origins, secureOrigin, http2Origin } = await upstream.ask(null);
  return {
    quick,
    origin: origins[0] as string,
    origins,
    secureOrigin,
    http2Origin,
    certificate: identity.cert,
    env: { NODE_EXTRA_CA_CERTS: file },
    directory,
    counts: () => upstream.ask(null),
    close: () => upstream.close(),
  };
}
