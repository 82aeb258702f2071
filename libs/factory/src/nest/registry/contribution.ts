import type { Abstract, InjectionToken, Type } from '@nestjs/common';
import { type HandlerClass, isHandlerClass } from '../../client/handler-options.js';
import { instanceOf, type Instantiate } from '../../client/user-handlers.js';
import type { OptionPath } from '../../options/option-path.js';
import { isRecord } from '../../support/records.js';

/** Options as the user wrote them. */
export type RawOptions = Readonly<Record<string, unknown>>;

export type HandlerInstances = ReadonlyMap<HandlerClass<object>, object>;

/** The token under which a private module shows its contributions. */
export const CONTRIBUTIONS = Symbol.for('nestjs-http-client-factory.contributions');
/** The tokens of the providers that report a contribution's options and its handlers. */
export const OPTIONS_REPORT = Symbol.for('nestjs-http-client-factory.options');
export const HANDLERS_REPORT = Symbol.for('nestjs-http-client-factory.handlers');

interface Common {
  /** The call as the user wrote it, for messages: `register("github")`. */
  readonly label: string;
  /** `undefined` if a factory gives them. */
  readonly options: RawOptions | undefined;
  readonly handlerClasses: readonly HandlerClass<object>[];
}

export interface Registration extends Common {
  readonly kind: 'register';
  /** `undefined` for a module's own client. */
  readonly name: string | undefined;
  /** Whether the name was given, and not taken from the class. */
  readonly named: boolean;
  readonly type: Type | undefined;
  readonly provide: InjectionToken | undefined;
}

export interface Amendment extends Common {
  readonly kind: 'configure';
  readonly target: string | Type | Abstract<unknown>;
}

export interface Root extends Common {
  readonly kind: 'forRoot';
}

/** What one `register`, `configure` or `forRoot` adds. It holds no state, so several apps can import it. */
export type Contribution = Registration | Amendment | Root;

export const HANDLER_KEYS = ['handlers', 'attemptHandlers', 'primaryHandler'] as const;

export function handlerClassesIn(options: unknown): HandlerClass<object>[] {
  if (!isRecord(options)) return [];
  return [...new Set(HANDLER_KEYS.flatMap((key) => options[key]).filter(isHandlerClass))];
}

/** One layer with its handler classes replaced by instances. Each layer has its own, made with its own `imports`. */
export function withInstances(options: RawOptions, instantiate: Instantiate, at: OptionPath): RawOptions {
  const replaced = { ...options };
  for (const key of HANDLER_KEYS) {
    const value = options[key];
    if (value === undefined) continue;
    replaced[key] = Array.isArray(value)
      ? value.map((item: unknown, index) => instanceOf(item, instantiate, at.child(key).child(index)))
      : instanceOf(value, instantiate, at.child(key));
  }
  return replaced;
}
