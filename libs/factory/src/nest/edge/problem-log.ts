import { Logger } from '@nestjs/common';
import { messageOf } from '../../errors/error-code.js';
import { HttpRequestException } from '../../errors/http-request-exception.js';
import { levelOf, outcomeOf } from '../../observability/logging/failure-text.js';
import { RepeatLimit } from '../../observability/logging/repeat-limit.js';
import { printable } from '../../support/redaction.js';

/** The filter's log: the causes that no client has logged, under the trace id that the app's caller was given. */
export class ProblemLog {
  private readonly logger = new Logger('ProblemDetailsFilter');
  private readonly repeats = new RepeatLimit((line) => this.logger.warn(line));

  /** `what` names the inbound request and what became of it. */
  write(what: string, error: unknown, traceId: string): void {
    const isCall = error instanceof HttpRequestException;
    const frames = isCall ? [] : framesOf(error);
    // Repeats are counted by the top stack frame, so that a frequent bug cannot hide a rare one.
    const place = isCall ? `from "${printable(error.client)}"` : frames[0]?.trim();
    const kind = place === undefined ? outcomeOf(error) : `${outcomeOf(error)} ${place}`;
    if (!this.repeats.admits(kind)) return;
    const message = printable(messageOf(error), 3000);
    const line = `${printable(what, 500)}: ${isCall ? message : `${outcomeOf(error)}: ${message}`} (traceId=${traceId})`;
    if (frames.length > 0) this.logger.error(line, [outcomeOf(error), ...frames].join('\n'));
    else this.logger[isCall ? levelOf(error) : 'error'](line);
  }

  flush(): void {
    this.repeats.flush();
  }
}

/** The stack without the message that heads it, which may hold line breaks from outside. */
function framesOf(error: unknown): string[] {
  const stack = (error as { stack?: unknown } | null | undefined)?.stack;
  if (typeof stack !== 'string') return [];
  const lines = stack.replace(messageOf(error), '').split('\n');
  return lines.filter((line) => line.startsWith('    at ')).map((line) => printable(line, 500));
}
