import type { InjectionToken, ModuleMetadata, Type } from '@nestjs/common';
import { describe, OptionPath } from '../../options/option-path.js';
import { optional } from '../../options/option-rule.js';
import { check } from '../../options/value-rules.js';
import { isRecord } from '../../support/records.js';
import { EVERY_CLIENT, nameRule, referenceRule } from '../registry/client-name.js';
import {
  type Amendment,
  type Contribution,
  handlerClassesIn,
  type RawOptions,
  type Registration,
  type Root,
} from '../registry/contribution.js';
import { clientKeysAnd, readKeys, sameHint, withoutKeys } from '../registry/option-keys.js';
import { refuseRequestScope } from '../registry/request-scope.js';
import { ROOT_KEYS } from '../registry/root-settings.js';
import { ASYNC_KEYS, type AsyncSource, readAsyncSource, withBeside } from './async-source.js';
import { exportsToken, lacksMetadata } from '../nest-internals.js';

/** One call of the module's, checked: what it contributes, and what Nest needs in order to complete that. */
export interface Declaration<C = Contribution> {
  readonly contribution: C;
  readonly imports: NonNullable<ModuleMetadata['imports']>;
  readonly source: AsyncSource | undefined;
}

const IDENTITY_KEYS = ['name', 'type', 'provide'];
const METHOD = 'createHttpClientOptions';
const NO_METADATA = 'whose constructor Nest cannot see. Add @Injectable() to it, and turn on "emitDecoratorMetadata".';

const typeRule = optional(check<Type>('a class', (value) => typeof value === 'function' && 'prototype' in value));
const tokenRule = optional(
  check<InjectionToken>('a class, a string or a symbol', (value) =>
    ['function', 'string', 'symbol'].includes(typeof value),
  ),
);
const importsRule = optional(check<Declaration['imports']>('an array of modules', Array.isArray));

export function declareClient(given: unknown, async: boolean): Declaration<Registration> {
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
  const readResult = (result: unknown, beside: RawOptions): RawOptions => {
    const options = readResultOf(result, clientKeysAnd('inheritDefaults'), at);
    return withBeside(beside, options, at);
  };
  return declare(rest, imports, at, async ? readAsyncSource(rest, at, METHOD, name, readResult) : undefined, {
    kind: 'register',
    label: `${call}(${name === undefined ? '' : `"${name}"`})`,
    name,
    named,
    type,
    provide: tokenRule.read(given.provide, at.child('provide')),
  });
}

export function declareAmendment(reference: unknown, given: unknown, async: boolean): Declaration<Amendment> {
  const call = async ? 'configureAsync' : 'configure';
  const written = referenceRule.read(reference, new OptionPath(undefined, 'name'));
  const target = typeof written === 'string' ? written.trim() : written;
  const name = typeof target === 'string' ? target : target.name;
  const at = new OptionPath(name === EVERY_CLIENT ? undefined : name);
  const hints = sameHint([...IDENTITY_KEYS, 'inheritDefaults'], `belongs to register(), not to ${call}().`);
  const { imports, ...rest } = readCall(given, ['imports'], clientKeysAnd(), async, call, at, hints);
  const readResult = (result: unknown, beside: RawOptions): RawOptions =>
    withBeside(beside, readResultOf(result, clientKeysAnd(), at), at);
  return declare(rest, imports, at, async ? readAsyncSource(rest, at, METHOD, name, readResult) : undefined, {
    kind: 'configure',
    label: `${call}("${name}")`,
    target,
  });
}

export function declareRoot(given: unknown, async: boolean): Declaration<Root> {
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

function declare<const Identity>(
  options: RawOptions,
  imports: unknown,
  at: OptionPath,
  source: AsyncSource | undefined,
  identity: Identity,
): Declaration<Identity & Pick<Contribution, 'options' | 'handlerClasses'>> {
  const handlerClasses = handlerClassesIn(options.defaults ?? options);
  const modules = importsRule.read(imports, at.child('imports')) ?? [];
  for (const type of handlerClasses) {
    refuseRequestScope(type, at.child('handlers'));
    if (lacksMetadata(type) && !exportsToken(modules, type))
      throw at.child('handlers').error(`has ${type.name}, ${NO_METADATA}`);
  }
  return {
    contribution: { ...identity, options: source === undefined ? options : undefined, handlerClasses },
    imports: modules,
    source,
  };
}

/** Checks the keys of a call's argument: its `own`, and either `options` or what stands for them in an async call. */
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
