import { Logger, type LoggerService, type LogLevel } from '@nestjs/common';
import { onCleanup } from './cleanup.js';

export interface LogEntry {
  level: LogLevel;
  context: string | undefined;
  message: any;
  /** Whatever was passed between the message and the context, such as a stack. */
  details: unknown[];
}

const LEVELS: LogLevel[] = ['verbose', 'debug', 'log', 'warn', 'error', 'fatal'];

/** Ignores the logger that a testing module's `compile()` installs, which would print errors and end a log capture. */
export function ignoreTestingLogger(): void {
  const override = Logger.overrideLogger.bind(Logger);
  Logger.overrideLogger = (logger) => (logger?.constructor?.name === 'TestingLogger' ? undefined : override(logger));
}

export function silenceLogs(): void {
  Logger.overrideLogger(false);
}

/**
 * Collects what Nest's `Logger` is given during this test, at every level, in the array that it returns.
 * An app's `logger` option replaces the capturing logger, so leave that option out.
 */
export function captureLogs(): LogEntry[] {
  const entries: LogEntry[] = [];
  const collect =
    (level: LogLevel) =>
    (message: unknown, ...rest: unknown[]) => {
      const context = typeof rest.at(-1) === 'string' ? (rest.pop() as string) : undefined;
      entries.push({ level, context, message, details: rest.filter((detail) => detail !== undefined) });
    };
  Logger.overrideLogger(Object.fromEntries(LEVELS.map((level) => [level, collect(level)])) as unknown as LoggerService);
  onCleanup(silenceLogs);
  return entries;
}
