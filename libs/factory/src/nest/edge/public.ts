export type { ProblemsOptions } from '../../client/problems-options.js';
export { InboundContext, type InboundContextInit } from '../../call/inbound-context.js';
export type { LoggingOptions } from '../../observability/logging/logging-options.js';
export type { PropagateOptions } from '../../features/propagation/propagation.js';
export type { ProblemDetailsOptions } from './problem-details-options.js';
export { ProblemDetailsFilter } from './problem-details.filter.js';
export { RequestSignal } from './request-signal.decorator.js';
export { type ProblemOccurrence, toHttpException, toProblemDetails } from './to-problem-details.js';
