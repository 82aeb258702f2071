import { strictEqual } from 'node:assert';
import { createRequire } from 'node:module';
import { HttpClient } from 'nestjs-http-client-factory';

// Two copies would be two injection tokens, in an app that mixes `import` and `require`.
strictEqual(createRequire(import.meta.url)('nestjs-http-client-factory').HttpClient, HttpClient);
