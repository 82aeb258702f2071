import { defineHidden } from '../../errors/hidden-properties.js';
import { type HttpRequestException, invalidRequest } from '../../errors/http-request-exception.js';
import { closeBody } from '../../message/body/source-stream.js';
import { layerHeaders } from '../../message/header-merge.js';
import { issuePlaces } from '../../message/response-errors.js';
import type { SchemaResult, StandardSchema } from '../../message/standard-schema.js';
import { isRecord } from '../../support/records.js';
import { maskUrl, printable } from '../../support/redaction.js';
import type { HttpClient } from '../http-client.js';
import type { EndpointPlan } from './endpoint-plan.js';

// Passed when a call has no `params`, so that an unfilled placeholder is refused and handlers always see the template.
const NO_PARAMS = Object.freeze({});

/** Checks the input against the endpoint's schemas, and makes the call. */
export async function callEndpoint(http: HttpClient, plan: EndpointPlan, input: unknown = {}): Promise<unknown> {
  if (!isRecord(input)) throw refusal(http, plan, 'the argument must be an object, such as { params, query, body }');
  const { body: givenBody, ...options } = input;
  let body: unknown;
  try {
    if (plan.query !== undefined)
      options.query = accept(http, plan, 'query', await checkQuery(plan.query, input.query));
    if (plan.body !== undefined) body = accept(http, plan, 'body', await plan.body['~standard'].validate(givenBody));
    else if (givenBody !== undefined) throw refusal(http, plan, 'the endpoint declares no "body"');
  } catch (error) {
    closeBody(givenBody);
    throw error;
  }
  options.params ??= NO_PARAMS;
  if (plan.typeHeader !== undefined) options.headers = layerHeaders(plan.typeHeader, options.headers);
  if (plan.response !== undefined) options.schema = plan.response;
  const client = plan.defaults === undefined ? http : http.with(plan.defaults);
  return client.invoke({ kind: plan.kind, method: plan.method, url: plan.url, body, options });
}

/** Validates a missing query as `{}`, so that field defaults apply. If that fails, `undefined` is tried instead. */
async function checkQuery(schema: StandardSchema, query: unknown): Promise<SchemaResult<unknown>> {
  const result = await schema['~standard'].validate(query ?? {});
  if (result.issues === undefined || query !== undefined) return result;
  const absent = await schema['~standard'].validate(undefined);
  return absent.issues === undefined ? absent : result;
}

function accept(http: HttpClient, plan: EndpointPlan, part: string, result: SchemaResult<unknown>): unknown {
  if (result.issues === undefined) return result.value;
  // A validator's own text may quote the value, so the issues never print.
  const cause = new TypeError(`Invalid ${part}`);
  defineHidden(cause, { issues: result.issues });
  const reason = `the ${part} fails the schema at ${issuePlaces(result.issues)}; "cause.issues" has the detail`;
  throw refusal(http, plan, reason, cause);
}

function refusal(http: HttpClient, plan: EndpointPlan, reason: string, cause?: Error): HttpRequestException {
  const facts = { client: http.name, method: plan.method, url: maskUrl(plan.url) };
  return invalidRequest(facts, `${printable(plan.name)}(): ${reason}`, cause);
}
