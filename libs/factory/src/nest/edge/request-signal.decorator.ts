import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { InboundContext } from '../../call/inbound-context.js';
import { disconnectSignal, rawOf, type RawResponse } from './disconnect.js';

const decorator = createParamDecorator((_data: unknown, context: ExecutionContext): AbortSignal => {
  if (context.getType() === 'http') return disconnectSignal(rawOf(context.switchToHttp().getResponse<RawResponse>()));
  return InboundContext.current()?.signal ?? new AbortController().signal;
});

/**
 * Gives a controller's method an `AbortSignal` that fires when its caller disconnects before the answer is complete.
 * In a handler of another kind it gives the signal of the `InboundContext`, or else one that never fires.
 */
export function RequestSignal(): ParameterDecorator {
  return decorator();
}
