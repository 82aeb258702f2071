import { isDeepStrictEqual } from 'node:util';
import type { OptionPath } from './option-path.js';

/** The definition of one option, which drives its validation, its layering and its reading from settings files. */
export interface Rule<T> {
  /** Validates a value, which may be `undefined`, and returns its complete form. Throws an error made by `at`. */
  read(value: unknown, at: OptionPath): T;
  /** Merges a higher layer's raw value into a lower layer's. Without `merge`, the higher value replaces the lower. */
  merge?(under: unknown, over: unknown): unknown;
  /** The path at which two raw values of equal rank disagree. Without `conflict`, they are compared whole. */
  conflict?(one: unknown, other: unknown, at: OptionPath): OptionPath | undefined;
  /** Turns a value from a settings file or a variable (any letter case, numbers as strings) into the form code gives. */
  adapt?(value: unknown, at: OptionPath): unknown;
}

/** The type that a rule's `read` returns. */
export type Read<R> = R extends Rule<infer T> ? T : never;

export function mergeWith(rule: Rule<unknown> | undefined, under: unknown, over: unknown): unknown {
  if (under === undefined || over === undefined) return over === undefined ? under : over;
  return rule?.merge === undefined ? over : rule.merge(under, over);
}

export function conflictIn(rule: Rule<unknown>, one: unknown, other: unknown, at: OptionPath): OptionPath | undefined {
  if (one === undefined || other === undefined || one === other) return undefined;
  if (rule.conflict !== undefined) return rule.conflict(one, other, at);
  return isDeepStrictEqual(rule.read(one, at), rule.read(other, at)) ? undefined : at;
}

export function adaptWith(rule: Rule<unknown>, value: unknown, at: OptionPath): unknown {
  return rule.adapt === undefined || value === undefined ? value : rule.adapt(value, at);
}

/** The option may be left out. */
export function optional<T>(rule: Rule<T>): Rule<T | undefined> {
  return { ...rule, read: (value, at) => (value === undefined ? undefined : rule.read(value, at)) };
}

/** The option has a default, given in the form that a user would write. */
export function withDefault<T>(rule: Rule<T>, fallback: unknown): Rule<T> {
  return { ...rule, read: (value, at) => rule.read(value === undefined ? fallback : value, at) };
}

/** Checks or reshapes what another rule has read. */
export function refine<T, U>(rule: Rule<T>, next: (value: T, at: OptionPath) => U): Rule<U> {
  return { ...rule, read: (value, at) => next(rule.read(value, at), at) };
}

/** Makes two layers conflict unless they give the very same value. */
export function byIdentity<T>(rule: Rule<T>): Rule<T> {
  return { ...rule, conflict: (_one, _other, at) => at };
}
