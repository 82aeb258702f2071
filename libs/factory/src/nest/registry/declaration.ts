import type { FactoryProvider, InjectionToken, ModuleMetadata, Type } from '@nestjs/common';
import { type HandlerClass, isHandlerClass } from '../../client/handler-options.js';
import { instanceOf, type Instantiate } from '../../client/user-handlers.js';
import type { OptionPath } from '../../options/option-path.js';
import { isRecord } from '../../support/records.js';
import type { HttpClientReference } from '../module-options.js';

/** Options as the user wrote them. */
export type RawOptions = Readonly<Record<string, unknown>>;

export type HandlerInstances = ReadonlyMap<HandlerClass<object>, object>;

/** How Nest gets the options of an async call. */
export interface AsyncSource {
  readonly inject: NonNullable<FactoryProvider['inject']>;
  /** The class of `useClass`, which the private module provides. */
  readonly provider: Type | undefined;
  load(injected: unknown[]): Promise<RawOptions>;
}

interface FieldsByKind {
  register: {
    readonly kind: 'register';
    /** `undefined` for a module's own client. */
    readonly name: string | undefined;
    /** Whether the name was given, and not taken from the class. */
    readonly named: boolean;
    readonly type: Type | undefined;
    readonly provide: InjectionToken | undefined;
  };
  configure: { readonly kind: 'configure'; readonly target: HttpClientReference };
  forRoot: { readonly kind: 'forRoot' };
}

export type DeclarationKind = keyof FieldsByKind;

/** What one `register`, `configure` or `forRoot` call says. It holds no state, so several apps can import it. */
export type Declaration<Kind extends DeclarationKind = DeclarationKind> = FieldsByKind[Kind] & {
  /** The call as the user wrote it, for messages: `register("github")`. */
  readonly label: string;
  /** `undefined` for an async call, which has a `source` instead. */
  readonly options: RawOptions | undefined;
  readonly source: AsyncSource | undefined;
  readonly handlerClasses: readonly HandlerClass<object>[];
  readonly imports: NonNullable<ModuleMetadata['imports']>;
};

export const HANDLER_KEYS = ['handlers', 'attemptHandlers', 'primaryHandler'] as const;

export function handlerClassesIn(options: unknown): HandlerClass<object>[] {
  if (!isRecord(options)) return [];
  return [...new Set(HANDLER_KEYS.flatMap((key) => options[key]).filter(isHandlerClass))];
}

/** The option that holds a handler class, for error messages. */
export function handlerKeyOf(options: unknown, type: unknown): (typeof HANDLER_KEYS)[number] {
  return HANDLER_KEYS.find((key) => isRecord(options) && [options[key]].flat().includes(type)) ?? 'handlers';
}

/** One layer with its handler classes replaced by instances. Layers share none, as their `imports` may differ. */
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
