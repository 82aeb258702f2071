import { clientRule } from '../../client/client-settings.js';
import { readConfiguration } from '../../configuration/http-configuration.js';
import { OptionPath } from '../../options/option-path.js';
import { optional, type Read, type Rule, withDefault } from '../../options/option-rule.js';
import { group } from '../../options/shape-rules.js';
import { duration } from '../../options/value-rules.js';
import { isRecord } from '../../support/records.js';
import { problemDetailsRule } from '../edge/problem-details-options.js';
import type { HttpClientFactoryOptions } from '../module-options.js';
import { clientKeysAnd, readKeys } from './option-keys.js';

export const shutdownTimeoutRule = withDefault(duration({ zero: true }), 10_000);

const fields = {
  // Only the keys are checked here. The values are checked for each client, whose other layers may complete them.
  defaults: optional({ read: (value, at) => readKeys(value, clientKeysAnd(), at) }),
  problemDetails: problemDetailsRule,
  configuration: { read: (value: unknown) => readConfiguration(value) },
  shutdownTimeout: shutdownTimeoutRule,
} satisfies Record<keyof HttpClientFactoryOptions, Rule<unknown>>;

export const ROOT_KEYS = Object.keys(fields);

export const rootRule = group(fields);

/** The options of `forRoot`, validated and complete. */
export type RootSettings = Read<typeof rootRule>;

/** Checks the defaults that no other layer can complete. If every client overrides or skips one, nothing else does. */
export function checkPlainDefaults({ defaults = {} }: RootSettings): void {
  const plain = Object.entries(defaults).filter(([, value]) => !isRecord(value) && value !== true);
  clientRule.read(Object.fromEntries(plain), new OptionPath(undefined, 'defaults'));
}
