import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import { fault } from 'nestjs-http-client-factory/testing';
import { serve } from '../support/index.js';

it('lets the process exit by itself after app.close()', async () => {
  const server = await serve(({ url }) => (url === '/hang' ? fault.hang() : { body: 'answered' }));
  const app = resolve('test/module/fixtures/closing-app.mjs');

  const { stdout } = await promisify(execFile)(process.execPath, [app, server.url], { timeout: 55_000 });

  expect(stdout).toBe('answered Canceled');
}, 60_000);
