import type { CallSettings } from '../call/call.js';
import { InvalidInput } from '../errors/invalid-input.js';
import { isStandardSchema } from '../message/standard-schema.js';
import { mergeWith } from '../options/option-rule.js';
import { readOwnOptions } from '../options/own-options.js';
import { suggest } from '../options/spelling.js';
import { DURATION_FORMS, parseDuration } from '../support/duration.js';
import { isRecord } from '../support/records.js';
import { printable } from '../support/redaction.js';
import type { CallOptions, JsonCallOptions } from './call-options.js';
import { problemsRule, type ProblemsSettings } from './problems-options.js';

type Check = readonly [what: string, accepts: (value: unknown) => boolean];

const AN_OBJECT: Check = ['an object', (value) => typeof value === 'object' && value !== null];
const A_FLAG: Check = ['true or false', (value) => typeof value === 'boolean'];
const A_FUNCTION: Check = ['a function', (value) => typeof value === 'function'];
const A_DURATION: Check = [`a duration above zero (${DURATION_FORMS})`, (value) => (parseDuration(value) ?? 0) > 0];
const OFF: Check = ['false, or left out', (value) => value === false];
const OFF_OR_AN_OBJECT: Check = ['false or an object', (value) => value === false || isRecord(value)];

const CHECKS = new Map<string, Check>(
  Object.entries({
    params: ['an object', isRecord],
    query: AN_OBJECT,
    headers: AN_OBJECT,
    timeout: A_DURATION,
    readTimeout: A_DURATION,
    signal: [
      'an AbortSignal',
      (value) => typeof (value as Partial<AbortSignal> | null)?.addEventListener === 'function',
    ],
    schema: ['a Standard Schema', isStandardSchema],
    idempotent: A_FLAG,
    idempotencyKey: [
      'true or a string that is not empty',
      (value) => typeof value === 'boolean' || (typeof value === 'string' && value.trim() !== ''),
    ],
    validateStatus: A_FUNCTION,
    maxResponseSize: ['a number of bytes', (value) => typeof value === 'number' && value >= 0],
    discardBody: A_FLAG,
    problems: AN_OBJECT,
    resilience: OFF_OR_AN_OBJECT,
    context: AN_OBJECT,
    auth: OFF,
    cookies: OFF_OR_AN_OBJECT,
    redirects: OFF,
    onUploadProgress: A_FUNCTION,
  } satisfies Record<keyof JsonCallOptions, Check>),
);

/** Throws `InvalidInput` for an option that does not exist or has a value of the wrong kind. */
export function checkCallOptions(options: unknown): asserts options is JsonCallOptions {
  if (!isRecord(options)) throw new InvalidInput('the options must be an object');
  for (const key in options) {
    const value = options[key];
    if (value === undefined) continue;
    const check = CHECKS.get(key);
    if (check === undefined)
      throw new InvalidInput(`"${printable(key)}" is not an option of this call. ${suggest(key, [...CHECKS.keys()])}`);
    if (!check[1](value)) throw new InvalidInput(`"${key}" must be ${check[0]}`);
  }
}

/** The client's settings under a call's checked options. A call that changes none of them allocates nothing. */
export function callSettings(client: CallSettings, options: CallOptions): CallSettings {
  const { timeout, readTimeout, maxResponseSize, validateStatus, problems } = options;
  if ((timeout ?? readTimeout ?? maxResponseSize ?? validateStatus ?? problems) === undefined) return client;
  return {
    client: client.client,
    timeout: parseDuration(timeout) ?? client.timeout,
    readTimeout: parseDuration(readTimeout) ?? client.readTimeout,
    maxResponseSize: maxResponseSize ?? client.maxResponseSize,
    serializer: client.serializer,
    validateStatus: validateStatus ?? client.validateStatus,
    problems: problems === undefined ? client.problems : readProblems(client, problems),
  };
}

function readProblems(client: CallSettings, problems: unknown): ProblemsSettings {
  return readOwnOptions(problemsRule, mergeWith(problemsRule, client.problems, problems), 'problems');
}
