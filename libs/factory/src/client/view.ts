import type { PathParams } from '../message/url/url-template.js';
import { mergeWith } from '../options/option-rule.js';
import type { CallOptions } from './call-options.js';
import { callRule, checkCallOptions, type CheckedOptions } from './call-rules.js';

/** The call defaults that `with()` has gathered. */
export interface View {
  /** The options of this view and of those under it, merged but not resolved. */
  readonly options: unknown;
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
    const { params, signal, ...rest } = checkCallOptions(options);
    return {
      ...under,
      options: mergeWith(callRule, under.options, rest),
      params: params === undefined ? under.params : { ...under.params, ...params },
      signals: signal === undefined ? under.signals : [...under.signals, signal],
    };
  } catch (mistake) {
    return { ...under, mistake };
  }
}

/** A call's options over those of its view, checked. Throws `InvalidInput`. */
export function optionsUnder(view: View | undefined, options: unknown): CheckedOptions {
  const own = checkCallOptions(options);
  if (view === undefined) return own;
  if (view.mistake !== undefined) throw view.mistake as Error;
  return mergeWith(callRule, view.options, own) as CheckedOptions;
}

export function signalsOf(view: View | undefined, signal: AbortSignal | undefined): readonly AbortSignal[] | undefined {
  return signal === undefined ? view?.signals : [signal, ...(view?.signals ?? [])];
}

/** The view's parameters that a template uses, under the call's own. */
export function paramsFor(template: string, view: View | undefined, own?: PathParams): PathParams | undefined {
  if (view?.params === undefined) return own;
  const used = Object.entries(view.params).filter(
    ([name]) => template.includes(`{${name}}`) || template.includes(`{+${name}}`),
  );
  return used.length === 0 ? own : { ...Object.fromEntries(used), ...own };
}
