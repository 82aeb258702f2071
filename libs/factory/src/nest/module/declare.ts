import type { InjectionToken, Type } from '@nestjs/common';
import { describe, OptionPath } from '../../options/option-path.js';
import { optional } from '../../options/option-rule.js';
import { check } from '../../options/value-rules.js';
import { isRecord } from '../../support/records.js';
import { exportsToken, lacksMetadata } from '../nest-internals.js';
import { EVERY_CLIENT, nameRule, referenceRule } from '../registry/client-name.js';
import {
  type AsyncSource,
  type Declaration,
  handlerClassesIn,
  handlerKeyOf,
  type RawOptions,
} from '../registry/declaration.js';
import { clientKeysAnd, readKeys, sameHint, withoutKeys } from '../registry/option-keys.js';
import { refuseRequestScope } from '../registry/request-scope.js';
import { ROOT_KEYS } from '../registry/root-settings.js';
import { ASYNC_KEYS, readAsyncSource, withBeside } from './async-source.js';

const IDENTITY_KEYS = ['name', 'type', 'provide'];
const NO_METADATA = 'whose constructor Nest cannot see. Add @Injectable() to it, and turn on "emitDecoratorMetadata".';

const typeRule = optional(check<Type>('a class', (value) => typeof value === 'function' && 'prototype' in value));
const tokenRule = optional(
  check<InjectionToken>('a class, a string or a symbol', (value) =>
    ['function', 'string', 'symbol'].includes(typeof value),
  ),
);
const importsRule = optional(check<Declaration['imports']>('an array of modules', Array.isArray));

export function declareRegister(given: unknown, async: boolean): Declaration<'register'> {
  const call = async ? 'registerAsync' : 'register';
  const unnamed = new OptionPath(undefined);
  if (!isRecord(given)) throw unnamed.expected(`an object, such as ${call}({ name: 'github' })`, given);
  const type = typeRule.read(given.type, unnamed.child('type'));
  if ('type' in given && type === undefined && given.name === undefined)
    throw unnamed.child('type').error('is undefined. Look for a circular import of the file that holds the class.');
  const named = given.name !== undefined;
  const name = named || type !== undefined ? nameRule.read(given.name ?? type?.name, unnamed.child('name')) : undefined;
  const at = new OptionPath(name);
  if (type !== undefined && lacksMetadata(type)) throw at.child('type').error(`is ${type.name}, ${NO_METADATA}`);

  const own = [...IDENTITY_KEYS, 'imports', 'inheritDefaults'];
  const global = `goes in the second argument: ${call}(client, { global: true }).`;
  const checked = readCall(given, own, clientKeysAnd(), async, call, at, { global });
  const { imports, ...rest } = withoutKeys(checked, IDENTITY_KEYS);
  const source = async ? clientSource(rest, at, name, clientKeysAnd('inheritDefaults')) : undefined;
  return declare(rest, imports, at, source, {
    kind: 'register',
    label: `${call}(${name === undefined ? '' : `"${name}"`})`,
    name,
    named,
    type,
    provide: tokenRule.read(given.provide, at.child('provide')),
  });
}

export function declareConfigure(reference: unknown, given: unknown, async: boolean): Declaration<'configure'> {
  const call = async ? 'configureAsync' : 'configure';
  const written = referenceRule.read(reference, new OptionPath(undefined, 'name'));
  const target = typeof written === 'string' ? written.trim() : written;
  const name = typeof target === 'string' ? target : target.name;
  const at = new OptionPath(name === EVERY_CLIENT ? undefined : name);
  const hints = sameHint([...IDENTITY_KEYS, 'inheritDefaults'], `belongs to register(), not to ${call}().`);
  const { imports, ...rest } = readCall(given, ['imports'], clientKeysAnd(), async, call, at, hints);
  const source = async ? clientSource(rest, at, name, clientKeysAnd()) : undefined;
  return declare(rest, imports, at, source, { kind: 'configure', label: `${call}("${name}")`, target });
}

export function declareRoot(given: unknown, async: boolean): Declaration<'forRoot'> {
  const call = async ? 'forRootAsync' : 'forRoot';
  const at = new OptionPath(undefined);
  const misplaced = sameHint(clientKeysAnd(), 'is an option of a client. Put it in "defaults".');
  const { imports, ...rest } = readCall(given, ['imports'], ROOT_KEYS, async, call, at, misplaced);
  const readResult = (result: unknown, beside: RawOptions): RawOptions => {
    const { defaults = {}, ...options } = readResultOf(result, ROOT_KEYS, at, misplaced);
    const inDefaults = at.child('defaults');
    return { ...options, defaults: withBeside(beside, readKeys(defaults, clientKeysAnd(), inDefaults), inDefaults) };
  };
  const source = async ? readAsyncSource(rest, at, 'createHttpClientFactoryOptions', undefined, readResult) : undefined;
  return declare(rest, imports, at, source, { kind: 'forRoot', label: `${call}()` });
}

function clientSource(given: RawOptions, at: OptionPath, name: string | undefined, known: string[]): AsyncSource {
  return readAsyncSource(given, at, 'createHttpClientOptions', name, (result, beside) =>
    withBeside(beside, readResultOf(result, known, at), at),
  );
}

function declare<const Identity>(
  options: RawOptions,
  imports: unknown,
  at: OptionPath,
  source: AsyncSource | undefined,
  identity: Identity,
): Identity & Omit<Declaration, 'kind' | 'label'> {
  const layer = options.defaults ?? options;
  const handlerClasses = handlerClassesIn(layer);
  const modules = importsRule.read(imports, at.child('imports')) ?? [];
  for (const type of handlerClasses) {
    const option = at.child(handlerKeyOf(layer, type));
    refuseRequestScope(type, option);
    if (lacksMetadata(type) && !exportsToken(modules, type)) throw option.error(`has ${type.name}, ${NO_METADATA}`);
  }
  return { ...identity, options: source === undefined ? options : undefined, source, handlerClasses, imports: modules };
}

/** Checks the keys of a call's argument: `own`, and either `options` or, in an async call, `ASYNC_KEYS`. */
function readCall(
  given: unknown,
  own: readonly string[],
  options: readonly string[],
  async: boolean,
  call: string,
  at: OptionPath,
  hints: Record<string, string>,
): RawOptions {
  const swapped = async
    ? sameHint(options, 'goes in the result of the factory.')
    : sameHint(['inject', 'useFactory', 'useClass', 'useExisting'], `belongs to ${call}Async().`);
  return readKeys(given, [...own, ...(async ? ASYNC_KEYS : options)], at, { ...swapped, ...hints });
}

function readResultOf(result: unknown, known: readonly string[], at: OptionPath, hints = {}): RawOptions {
  if (!isRecord(result)) throw at.error(`must be an object from the factory, not ${describe(result)}.`);
  const beside = sameHint([...IDENTITY_KEYS, 'imports'], 'goes beside the factory, not in its result.');
  return readKeys(result, known, at, { ...beside, ...hints });
}
