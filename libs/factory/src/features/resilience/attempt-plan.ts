import type { HttpRequest } from '../../message/http-request.js';
import { mergeWith } from '../../options/option-rule.js';
import { readOwnOptions } from '../../options/own-options.js';
import { group, switchable } from '../../options/shape-rules.js';
import { attemptTimeoutRule, type CallResilienceOptions, type ResilienceSettings } from './resilience-options.js';
import { isHedgeable } from './retry/hedging.js';
import { isRepeatable } from './retry/resend.js';
import { callRetryRule, type HedgingSettings, type RetrySettings } from './retry/retry-options.js';

const STANDARD_ATTEMPT_TIMEOUT = 10_000;
/** Whoever allows a call more than this expects slow answers. */
const LONGEST_ORDINARY_TIMEOUT = 30_000;

/** How a request is attempted: the part of a client's policies that one call can change. */
export interface AttemptPlan {
  readonly retry: RetrySettings | undefined;
  readonly hedging: HedgingSettings | undefined;
  readonly attemptTimeout: number | boolean;
}

const ONCE: AttemptPlan = { retry: undefined, hedging: undefined, attemptTimeout: false };
const callRule = group({ retry: switchable(callRetryRule, false), attemptTimeout: attemptTimeoutRule });

export function clientPlan(settings: ResilienceSettings | undefined): AttemptPlan {
  if (settings === undefined) return ONCE;
  const { retry, hedging, attemptTimeout } = settings;
  return { retry: retry && withoutBudget(retry), hedging, attemptTimeout };
}

function withoutBudget({ maxRetries, delay, maxDelay, shouldRetry }: RetrySettings): RetrySettings {
  return { maxRetries, delay, maxDelay, shouldRetry };
}

/** A call's options over its client's plan. Throws `InvalidInput`. */
export function callPlan(client: AttemptPlan, options: CallResilienceOptions | false): AttemptPlan {
  if (options === false) return ONCE;
  const under = { retry: client.retry, attemptTimeout: client.attemptTimeout };
  const { retry, attemptTimeout } = readOwnOptions(callRule, mergeWith(callRule, under, options), 'resilience');
  const once = options.retry === false || (typeof options.retry === 'object' && options.retry.maxRetries === 0);
  return { retry, attemptTimeout, hedging: once ? undefined : client.hedging };
}

/** Milliseconds, or `undefined` if only the call's own deadline applies. */
export function attemptTimeoutOf(request: HttpRequest, plan: AttemptPlan): number | undefined {
  const { attemptTimeout, retry, hedging } = plan;
  const { timeout } = request.call.settings;
  if (attemptTimeout === false) return undefined;
  if (attemptTimeout !== true) return attemptTimeout < timeout ? attemptTimeout : undefined;
  if (timeout <= STANDARD_ATTEMPT_TIMEOUT || timeout > LONGEST_ORDINARY_TIMEOUT) return undefined;
  // Cutting off a request that cannot be sent again would only turn a slow success into a failure.
  const retried = retry !== undefined && retry.maxRetries > 0 && isRepeatable(request);
  return retried || (hedging !== undefined && isHedgeable(request)) ? STANDARD_ATTEMPT_TIMEOUT : undefined;
}
