import type { PathParams } from '../message/url/url-template.js';
import { entriesOf, isRecord } from '../support/records.js';
import type { CallOptions } from './call-options.js';
import { checkCallOptions } from './call-settings.js';

/** The call defaults that `with()` has gathered. */
export interface View {
  readonly options: CallOptions;
  /** Unlike a call's own, these may go unused. */
  readonly params: PathParams | undefined;
  /** Every view's signal counts, and the call's too. */
  readonly signals: readonly AbortSignal[];
  /** What was wrong with the options. The view's calls reject with it, so that nothing throws synchronously. */
  readonly mistake?: unknown;
}

const NO_VIEW: View = { options: {}, params: undefined, signals: [] };

export function extendView(view: View | undefined, options: CallOptions): View {
  const under = view ?? NO_VIEW;
  try {
    checkCallOptions(options);
    const { params, signal, ...rest } = options;
    return {
      ...under,
      options: layerOptions(under.options, rest),
      params: params === undefined ? under.params : { ...under.params, ...params },
      signals: signal === undefined ? under.signals : [...under.signals, signal],
    };
  } catch (mistake) {
    return { ...under, mistake };
  }
}

/** Lays checked options over others: headers and the query by key, nested objects deeply, the rest whole. */
export function layerOptions(under: CallOptions, over: CallOptions): CallOptions {
  const layered: Record<string, unknown> = { ...under };
  for (const [key, value] of Object.entries(over) as [string, unknown][]) {
    if (value === undefined) continue;
    if (key === 'headers' || key === 'query')
      layered[key] = layerEntries(layered[key], value as object, key === 'headers');
    else if (key === 'context') layered[key] = { ...under.context, ...over.context };
    else layered[key] = key === 'resilience' || key === 'problems' ? layerDeeply(layered[key], value) : value;
  }
  return layered;
}

/** The view's parameters that a template uses, under the call's own. */
export function paramsFor(
  template: string,
  view: View | undefined,
  own: PathParams | undefined,
): PathParams | undefined {
  if (view?.params === undefined) return own;
  const used = Object.entries(view.params).filter(
    ([name]) => template.includes(`{${name}}`) || template.includes(`{+${name}}`),
  );
  return used.length === 0 ? own : { ...Object.fromEntries(used), ...own };
}

function layerEntries(under: unknown, over: object, ignoreCase: boolean): Record<string, unknown> {
  const given = entriesOf(over).filter(([, value]) => value !== undefined);
  return {
    ...(under as object),
    ...Object.fromEntries(given.map(([key, value]) => [ignoreCase ? key.toLowerCase() : key, value])),
  };
}

function layerDeeply(under: unknown, over: unknown): unknown {
  if (!isRecord(under) || !isRecord(over)) return over ?? under;
  return {
    ...under,
    ...Object.fromEntries(Object.entries(over).map(([key, value]) => [key, layerDeeply(under[key], value)])),
  };
}
