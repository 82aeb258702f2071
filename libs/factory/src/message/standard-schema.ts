import type { SchemaIssue } from '../errors/failure-exceptions.js';
import { optional } from '../options/option-rule.js';
import { check } from '../options/value-rules.js';

/** What a schema answers. */
export type SchemaResult<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** Any validator that implements Standard Schema, such as a zod, valibot or ArkType schema. */
export interface StandardSchema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => SchemaResult<Output> | Promise<SchemaResult<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

export function isStandardSchema(value: unknown): value is StandardSchema {
  return typeof (value as Partial<StandardSchema> | null | undefined)?.['~standard']?.validate === 'function';
}

export const schemaRule = optional(check<StandardSchema>('a Standard Schema', isStandardSchema));
