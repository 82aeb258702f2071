import { deadline } from '../call/deadline.js';
import type { ResilienceSteps } from '../features/resilience/resilience.js';
import type { HttpHandlerFn, HttpNext } from '../message/http-handler.js';

type Step = HttpHandlerFn | undefined;

/** A client's features as handlers. One that is off is `undefined`, and adds no step. */
export interface Steps extends ResilienceSteps {
  readonly propagation: Step;
  readonly handlers: readonly HttpHandlerFn[];
  /** Takes a propagated credential back from a request that a handler has sent to another origin. */
  readonly propagationGuard: Step;
  readonly redirects: Step;
  readonly auth: Step;
  readonly cookies: Step;
  readonly endpointChoice: Step;
  readonly connectionSlot: HttpHandlerFn;
  readonly attemptHandlers: readonly HttpHandlerFn[];
  readonly telemetry: Step;
}

/** The order of the pipeline, outermost first. */
export function assemblePipeline(steps: Steps, primaryHandler: HttpNext): HttpNext {
  const onceACall = [
    steps.fallback,
    deadline,
    steps.propagation,
    ...steps.handlers,
    steps.propagationGuard,
    steps.redirects,
  ];
  const onceAHop = [steps.concurrency, steps.retry];
  const onceAnAttempt = [
    steps.auth,
    steps.rateLimit,
    steps.cookies,
    steps.endpointChoice,
    steps.circuitBreaker,
    steps.connectionSlot,
    steps.attemptTimeout,
    ...steps.attemptHandlers,
    steps.telemetry,
  ];
  return [...onceACall, ...onceAHop, ...onceAnAttempt].reduceRight<HttpNext>(
    (next, step) => (step === undefined ? next : (request) => step(request, next)),
    primaryHandler,
  );
}
