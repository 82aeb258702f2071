// Nest 10 runs shutdown hooks in one order, and later versions in the opposite one.
import 'reflect-metadata';
import { deepStrictEqual, strictEqual } from 'node:assert';
import { type DynamicModule, Module, type ModuleMetadata, type Type } from '@nestjs/common';
import { LazyModuleLoader, NestFactory } from '@nestjs/core';
import { HttpClientFactory, HttpClientFactoryModule, toResult } from 'nestjs-http-client-factory';
import { fault, TestServer } from 'nestjs-http-client-factory/testing';

type Imports = NonNullable<ModuleMetadata['imports']>;

const HOOKS = ['onModuleDestroy', 'beforeApplicationShutdown', 'onApplicationShutdown'] as const;

function moduleOf(metadata: ModuleMetadata): Type {
  @Module(metadata)
  class Anonymous {}
  return Anonymous;
}

const nested = (inner: Type): Type => moduleOf({ imports: [inner] });
const asGlobal = (module: Type): DynamicModule => ({ module, global: true });

/** The root module of an app, given the metadata of the module with the hook, and this package's module. */
const PLACES: Record<string, (own: ModuleMetadata, http: Imports[number]) => ModuleMetadata> = {
  'the root module': (own, http) => ({ ...own, imports: [http] }),
  'a module imported first': (own, http) => ({ imports: [moduleOf(own), http] }),
  'a module imported last': (own, http) => ({ imports: [http, moduleOf(own)] }),
  'a deep module': (own, http) => ({ imports: [http, nested(nested(nested(nested(nested(moduleOf(own))))))] }),
  'a global module imported first': (own, http) => ({ imports: [asGlobal(moduleOf(own)), http] }),
  'a global module imported last': (own, http) => ({ imports: [http, asGlobal(moduleOf(own))] }),
};

const start = (root: ModuleMetadata) =>
  NestFactory.createApplicationContext(moduleOf(root), { logger: false, abortOnError: false });
const impatient = () => HttpClientFactoryModule.forRoot({ shutdownTimeout: 1 });

async function outcomeOf(call: Promise<string>): Promise<string> {
  const result = await toResult(call);
  return result.ok ? result.value : result.error.code;
}

/** The first hook waits for a call that began before the shutdown, and each hook then for one of its own. */
async function hooksMayWaitForCalls(url: string): Promise<void> {
  const outcomes: Record<string, string[]> = {};
  for (const [place, rootOf] of Object.entries(PLACES)) {
    const seen: string[] = (outcomes[place] = []);
    const hook = async (): Promise<void> => {
      if (seen.length === 0) seen.push(await earlier);
      seen.push(await call());
    };
    const useValue = Object.fromEntries(HOOKS.map((name) => [name, hook]));
    const app = await start(rootOf({ providers: [{ provide: 'outbox', useValue }] }, impatient()));
    const call = () => outcomeOf(app.get(HttpClientFactory).createClient().getText(url));
    const earlier = call();
    await app.close();
  }
  deepStrictEqual(outcomes, Object.fromEntries(Object.keys(PLACES).map((place) => [place, Array(4).fill('sent')])));
}

/** A lazy import makes this package's modules for the first time, or on Nest 10 for a second time. */
async function lazyModulesLoad(url: string, hangingUrl: string): Promise<void> {
  for (const imports of [[], [impatient()]]) {
    const app = await start({ imports });
    const lazy = moduleOf({ imports: [HttpClientFactoryModule.register({ name: 'lazy' })] });
    const loaded = await app.get(LazyModuleLoader).load(() => lazy);
    const client = loaded.get(HttpClientFactory, { strict: false }).createClient('lazy');
    strictEqual(await client.getText(url), 'sent');
    // Nest runs no hook of a module that was only loaded lazily.
    const abandoned = imports.length > 0 ? outcomeOf(client.getText(hangingUrl)) : undefined;
    await app.close();
    if (abandoned !== undefined) strictEqual(await abandoned, 'Canceled');
  }
}

async function main(): Promise<void> {
  const slow = await TestServer.start({ body: 'sent', delay: 50 });
  const hanging = await TestServer.start(fault.hang());
  await hooksMayWaitForCalls(slow.url);
  await lazyModulesLoad(slow.url, hanging.url);
  await Promise.all([slow.close(), hanging.close()]);
  console.log('closed');
}

main().catch((error: unknown) => {
  console.error(error);
  process.exit(1);
});
