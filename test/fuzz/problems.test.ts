import { inspect } from 'node:util';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpResponseException, toProblemDetails } from 'nestjs-http-client-factory';
import { captureLogs, rejection } from '../support/index.js';
import { answering } from './answering.js';
import { flood, floodOf, HUGE, inTime } from './hostile.js';

const PROBLEM = 'application/problem+json';

/** Takes an error body all the way: into the exception, the log, and the problem that the app would answer with. */
async function failWith(body: string, type = PROBLEM) {
  const logs = captureLogs();
  const options = { problems: { forward: [400] }, logging: { body: 65_536 } };
  const error = await rejection(answering({ status: 400, headers: { 'content-type': type }, body }, options).get(''));
  expect(error).toBeInstanceOf(HttpResponseException);
  expect(inspect(error).length).toBeLessThan(10_000);
  expect(logs).toHaveLength(1);
  expect(JSON.stringify(toProblemDetails(error))).toContain('"status":400');
  return error.problem;
}

test.each(['/', '../', '%', 'a:', '@', ' ', '#', '?'])(
  'a problem whose type floods %j is read',
  inTime(async (unit) => {
    expect(await failWith(JSON.stringify({ title: 'No', type: `//${flood(unit)}` }))).toMatchObject({ title: 'No' });
  }),
);

test.each([
  ['members', Array.from({ length: HUGE / 12 }, (_, index) => `"k${index}":1`).join()],
  ['errors', `"errors":[${flood('"a",')}"a"]`],
  ['nested arrays', `"errors":${'['.repeat(HUGE / 2)}${']'.repeat(HUGE / 2)}`],
  ['nested objects', `"errors":${'{"a":'.repeat(HUGE / 6)}1${'}'.repeat(HUGE / 6)}`],
])(
  'a problem with a flood of %s is read',
  inTime(async (_, members) => {
    expect((await failWith(`{"title":"No",${members}}`))?.title).toBe('No');
  }),
);

test('a type past 2,048 characters and errors past 64 levels are not forwarded', async () => {
  const forwarded = async (length: number, levels: number) => {
    const body = `{"title":"No","type":"${'a'.repeat(length)}","errors":${'['.repeat(levels)}${']'.repeat(levels)}}`;
    const client = answering({ status: 400, body }, { problems: { forward: [400] } });
    return toProblemDetails(await rejection(client.get('')));
  };
  expect(await forwarded(2048, 64)).toMatchObject({ type: 'a'.repeat(2048), errors: expect.any(Array) });
  const beyond = await forwarded(2049, 65);
  expect(beyond).toMatchObject({ type: 'about:blank', title: 'No', status: 400 });
  expect(beyond).not.toHaveProperty('errors');
});

test(
  "a flood of messages in Nest's own error body is read",
  inTime(async () => {
    const problem = await failWith(`{"statusCode":400,"message":[${flood('"a",')}"a"]}`, 'application/json');
    expect(problem.errors.length).toBe(HUGE / 4 + 1);
  }),
);

test(
  'any flood as an error body gives a typed error and a log line',
  inTime(() => {
    const pieces = ['{"', '[', '"', '\\', ':', ',', ' ', '<a', '>', '://', '@', '=', '&', 'a', 'token', "'"];
    const type = fc.constantFrom(PROBLEM, 'text/html', 'application/x-www-form-urlencoded');
    return fc.assert(
      fc.asyncProperty(floodOf(pieces), type, async ({ text }, contentType) => {
        expect(await failWith(`${text()}!`, contentType)).toBeUndefined();
      }),
      { numRuns: 12 },
    );
  }),
);
