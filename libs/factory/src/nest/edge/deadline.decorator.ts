import { AsyncResource } from 'node:async_hooks';
import {
  applyDecorators,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  SetMetadata,
  UseInterceptors,
} from '@nestjs/common';
import { InboundContext } from '../../call/inbound-context.js';
import { OptionPath } from '../../options/option-path.js';
import { duration } from '../../options/value-rules.js';
import { type Duration, formatDuration } from '../../support/duration.js';
import { disconnectSignal, rawOf, type RawResponse } from './disconnect.js';

type Results = ReturnType<CallHandler['handle']>;
interface Observer {
  next(value: unknown): void;
  error(error: unknown): void;
  complete(): void;
}

const TIMEOUT = Symbol('Deadline');

/** Runs a handler under its budget. A route's own `@Deadline()` replaces that of its controller. */
class DeadlineInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Results {
    const timeout = (Reflect.getMetadata(TIMEOUT, context.getHandler()) ??
      Reflect.getMetadata(TIMEOUT, context.getClass())) as number;
    if (timeout === Infinity) return next.handle();
    const name = `the @Deadline() of ${formatDuration(timeout)}`;
    if (context.getType() === 'http') {
      const response = rawOf(context.switchToHttp().getResponse<RawResponse>());
      return handleIn(contextOf(response).limitedTo(timeout, name, response), next);
    }
    // A resolver or a message handler has answered when it gives its first result.
    const reply = { headersSent: false, statusCode: 200 };
    return handleIn(InboundContext.nested(timeout, name, reply), next, () => (reply.headersSent = true));
  }
}

const interceptor = new DeadlineInterceptor();

/**
 * Gives all the calls of a route, or of each route of a controller, one time budget that counts from the request's
 * arrival. It holds for every client. A call that the budget ends fails as `Timeout`.
 *
 * A number is milliseconds. A route's own budget replaces its controller's, and `Infinity` exempts the route.
 */
export function Deadline(timeout: Duration): ClassDecorator & MethodDecorator {
  const milliseconds = duration().read(timeout, new OptionPath(undefined, '@Deadline()'));
  InboundContext.enableBudgets();
  InboundContext.enable();
  return applyDecorators(SetMetadata(TIMEOUT, milliseconds), UseInterceptors(interceptor));
}

/** An app that does not import the module has no middleware, and other middleware can lose the context. */
function contextOf(response: RawResponse): InboundContext {
  return (
    InboundContext.current() ?? InboundContext.of(response.req.headers, () => disconnectSignal(response), response)
  );
}

/**
 * Subscribes inside the context too, since a handler may return an Observable that makes its calls only then. The
 * results leave the context again, so that the budget does not hold for outer interceptors and filters.
 */
function handleIn(limited: InboundContext, next: CallHandler, onResult?: () => void): Results {
  const results = limited.enter(() => next.handle());
  const outside = new AsyncResource('HttpDeadline');
  // This is the app's own copy of the class, so the package does not depend on rxjs.
  const Observable = results.constructor as new (subscribe: (observer: Observer) => unknown) => Results;
  return new Observable((observer) =>
    limited.enter(() =>
      results.subscribe({
        next(value) {
          onResult?.();
          outside.runInAsyncScope(() => observer.next(value));
        },
        error: (error: unknown) => outside.runInAsyncScope(() => observer.error(error)),
        complete: () => outside.runInAsyncScope(() => observer.complete()),
      }),
    ),
  );
}
