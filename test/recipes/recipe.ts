import { readFileSync } from 'node:fs';
import { jest } from '@jest/globals';
import { type INestApplication, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { transformSync } from '@swc/core';
import { onCleanup } from '../support/index.js';

/** Runs the example under a heading of docs/recipes.md, and gives its exports. */
export function recipe(heading: string): Record<string, any> {
  const sections = readFileSync('docs/recipes.md', 'utf8').split(/^## /m);
  const source = /^```ts\n(.*?)^```/ms.exec(sections.find((text) => text.startsWith(`${heading}\n`)) ?? '')?.[1];
  if (source === undefined) throw new Error(`docs/recipes.md has no example under "${heading}".`);
  const { code } = transformSync(source, {
    swcrc: false,
    module: { type: 'commonjs' },
    jsc: {
      target: 'es2022',
      parser: { syntax: 'typescript', decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true },
    },
  });
  const exports = {};
  new Function('exports', 'require', code)(exports, (name: string) => jest.requireActual(name));
  return exports;
}

/** Starts an app on loopback that is closed after the test. */
export async function startApp(metadata: ModuleMetadata): Promise<INestApplication> {
  @Module(metadata)
  class AppModule {}

  const app = await NestFactory.create(AppModule, { rawBody: true, forceCloseConnections: true, abortOnError: false });
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  return app;
}
