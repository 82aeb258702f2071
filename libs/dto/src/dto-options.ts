import type { ClassTransformOptions } from 'class-transformer';
import { HttpClientConfigurationError } from 'nestjs-http-client-factory';
import { hasFields } from './decorators.js';

/** The options of `dto()`. Each means what it means in Nest's `ValidationPipe`. */
export interface DtoOptions {
  /** Drops the fields that have no validator. Default: false. */
  whitelist?: boolean | undefined;
  /** With `whitelist`, fails on such a field instead. Default: false. */
  forbidNonWhitelisted?: boolean | undefined;
  /** Does not validate a field that is `null` or `undefined`. Default: false. */
  skipMissingProperties?: boolean | undefined;
  /** The validation groups to apply. Default: every validator. */
  groups?: readonly string[] | undefined;
  /** Passed to class-transformer, in both directions. Default: none. */
  transformOptions?: ClassTransformOptions | undefined;
}

type Check = readonly [what: string, accepts: (value: unknown) => boolean];

const FLAG: Check = ['true or false', (value) => typeof value === 'boolean'];
const CHECKS = new Map<string, Check>(
  Object.entries({
    whitelist: FLAG,
    forbidNonWhitelisted: FLAG,
    skipMissingProperties: FLAG,
    groups: ['an array of strings', (value) => Array.isArray(value) && value.every((name) => typeof name === 'string')],
    transformOptions: ['an object', hasFields],
  } satisfies Record<keyof DtoOptions, Check>),
);

/** Throws `HttpClientConfigurationError`. */
export function checkOptions(options: unknown): void {
  if (!hasFields(options)) throw new HttpClientConfigurationError('dto(): the options must be an object.');
  for (const [option, value] of Object.entries(options)) {
    const [what, accepts] = CHECKS.get(option) ?? [];
    if (value === undefined || accepts?.(value) === true) continue;
    const problem =
      what === undefined ? `is not an option. Use one of: ${[...CHECKS.keys()].join(', ')}` : `must be ${what}`;
    throw new HttpClientConfigurationError(`dto(): "${option}" ${problem}.`, { option });
  }
}
