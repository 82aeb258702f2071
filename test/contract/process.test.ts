import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';
import { serve } from '../support/index.js';

test.each([false, 'prior-knowledge'])(
  'a call holds the process through its backoff, and an idle client does not (HTTP/2: %s)',
  async (http2) => {
    const server = await serve(
      { body: 'answered', delay: 50 },
      { http2: http2 !== false, keepAliveTimeout: 3_600_000 },
    );
    server.enqueue({ status: 503 });
    const script = resolve('test/contract/fixtures/unclosed-client.mjs');
    const options = JSON.stringify({ connections: { http2, idleTimeout: '1h' }, proxy: false });

    const { stdout } = await promisify(execFile)(process.execPath, [script, server.url, options], { timeout: 55_000 });

    expect(stdout).toBe('answered, 1 idle');
  },
  60_000,
);
