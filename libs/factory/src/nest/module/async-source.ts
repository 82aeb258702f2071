import type { InjectionToken, Type } from '@nestjs/common';
import { clientRule } from '../../client/client-settings.js';
import type { OptionPath } from '../../options/option-path.js';
import { mergeWith, optional } from '../../options/option-rule.js';
import { callback, check } from '../../options/value-rules.js';
import { type AsyncSource, HANDLER_KEYS, handlerClassesIn, type RawOptions } from '../registry/declaration.js';

const SOURCES = ['useFactory', 'useClass', 'useExisting'] as const;

export const ASYNC_KEYS = ['inject', ...SOURCES, ...HANDLER_KEYS];

const injectRule = optional(check<AsyncSource['inject']>('an array of tokens', Array.isArray));

/** Reads `useFactory`, `useClass` or `useExisting`. For the last two, it calls the instance's `method` with `name`. */
export function readAsyncSource(
  given: RawOptions,
  at: OptionPath,
  method: string,
  name: string | undefined,
  readResult: (result: unknown, beside: RawOptions) => RawOptions,
): AsyncSource {
  const { inject, useFactory, useClass, useExisting, ...beside } = given;
  const [key, second] = SOURCES.filter((source) => given[source] !== undefined);
  if (key === undefined) throw at.error('have no source. Give "useFactory", "useClass" or "useExisting".');
  if (second !== undefined) throw at.child(second).error(`cannot be combined with "${key}". Keep one of the two.`);
  if (key === 'useFactory') {
    const factory = callback<(...injected: unknown[]) => unknown>().read(useFactory, at.child(key));
    return {
      inject: injectRule.read(inject, at.child('inject')) ?? [],
      provider: undefined,
      load: async (injected) => readResult(await factory(...injected), beside),
    };
  }
  if (inject !== undefined)
    throw at.child('inject').error(`is for "useFactory". Remove it: "${key}" injects by itself.`);
  if (key === 'useClass' && typeof useClass !== 'function') throw at.child(key).expected('a class', useClass);
  return {
    inject: [(useClass ?? useExisting) as InjectionToken],
    provider: useClass as Type | undefined,
    async load([instance]): Promise<RawOptions> {
      const create = (instance as Record<string, unknown> | undefined)?.[method];
      if (typeof create !== 'function') throw at.child(key).error(`has no ${method}() method. Add one.`);
      return readResult(await create.call(instance, name), beside);
    },
  };
}

/** Merges a factory's result over the options that were written beside the factory. */
export function withBeside(beside: RawOptions, result: RawOptions, at: OptionPath): RawOptions {
  for (const key of HANDLER_KEYS) {
    const [type] = handlerClassesIn({ [key]: result[key] });
    if (type === undefined) continue;
    const problem = `has the class ${type.name} in the result of a factory, too late for Nest to make it.`;
    const fix = `Put "${key}" beside the factory, or inject the handler and give its instance.`;
    throw at.child(key).error(`${problem} ${fix}`);
  }
  return mergeWith(clientRule, beside, result) as RawOptions;
}
