import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';
import { serve } from '../support/index.js';

// Two copies of the package find each other under these keys, which nothing else reads.
const OWN_KEYS = ['annotations', 'inboundContext'].map((key) => `Symbol(nestjs-http-client-factory.${key})`);

test.each(['before', 'after'])(
  "loading and using the package %s the app's first fetch leaves the globals and that fetch alone",
  async (order) => {
    const server = await serve((request) => ({ body: request.body }));
    const script = resolve('test/contract/fixtures/globals.mjs');

    const { stdout } = await promisify(execFile)(process.execPath, [script, server.url, order], { timeout: 85_000 });

    expect(JSON.parse(stdout)).toEqual({ changed: OWN_KEYS, fetched: 'hello' });
  },
  90_000,
);
