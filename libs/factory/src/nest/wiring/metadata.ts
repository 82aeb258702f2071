import type { Scope } from '@nestjs/common';
import { isRecord } from '../../support/records.js';

type Class = abstract new (...args: never[]) => unknown;

function listOn<T>(target: object, key: string): T[] {
  return (Reflect.getMetadata(key, target) as T[] | undefined) ?? [];
}

/** What Nest would inject into a class's constructor and properties. A subclass inherits its parent's metadata. */
export function injectedTokens(type: Class): unknown[] {
  const tokens = [...listOn<unknown>(type, 'design:paramtypes')];
  for (const { index, param } of listOn<{ index: number; param: unknown }>(type, 'self:paramtypes'))
    tokens[index] = param;
  return [...tokens, ...listOn<{ type: unknown }>(type, 'self:properties_metadata').map((property) => property.type)];
}

export function isForwardRef(token: unknown): boolean {
  return isRecord(token) && typeof token.forwardRef === 'function';
}

/** Whether `new` with no arguments would leave the class without something that it needs. */
export function needsInjection(type: Class): boolean {
  return type.length > 0 || injectedTokens(type).length > 0;
}

/** Whether its constructor has parameters that Nest knows nothing of, and would leave undefined. */
export function lacksMetadata(type: Class): boolean {
  return type.length > injectedTokens(type).length;
}

export function scopeOf(type: Class): Scope | undefined {
  return (Reflect.getMetadata('scope:options', type) as { scope?: Scope } | undefined)?.scope;
}

/** Whether one of these modules exports the token. One behind `forwardRef` or a promise cannot be seen into yet. */
export function exportsToken(imports: readonly unknown[], token: unknown, seen = new Set<unknown>()): boolean {
  return imports.some((module) => {
    if (seen.has(module)) return false;
    seen.add(module);
    const exported = metadataOf(module, 'exports').map((item) => (isRecord(item) && item.provide) || classOf(item));
    const passedOn = metadataOf(module, 'imports').filter((imported) => exported.includes(classOf(imported)));
    return exported.includes(token) || exportsToken(passedOn, token, seen);
  });
}

function classOf(module: unknown): unknown {
  return isRecord(module) ? module.module : module;
}

function metadataOf(module: unknown, key: 'imports' | 'exports'): unknown[] {
  const type = classOf(module);
  const dynamic = isRecord(module) ? (module[key] as unknown[] | undefined) : undefined;
  return [...(typeof type === 'function' ? listOn(type, key) : []), ...(dynamic ?? [])];
}
