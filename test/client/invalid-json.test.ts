import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpResponse } from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const TYPE = { 'content-type': 'application/json' };

async function failure(body: string | Buffer, options = {}, headers = {}) {
  const { url } = await serve({ headers: { ...TYPE, ...headers }, body });
  const error = await rejection(makeClient(options).getJson(url));
  expect(error.code).toBe('InvalidContent');
  expect(inspect(error, { depth: 5 })).not.toContain('s3cret');
  return error;
}

test.each([
  ['<html>s3cret', 'HTML or XML begins at line 1, column 1', 0],
  ['s3cret at position 99', 'a value is expected at line 1, column 1', 0],
  ['{\r\n  "s3cret": NaN\r\n}', 'a value is expected at line 2, column 13', 15],
  ['["s3cret",]', 'a value is expected at line 1, column 11', 10],
  ['{"a":"s3cret', 'it ends too early, at line 1, column 13', 12],
  ['{"s3cret":tr', 'it ends too early, at line 1, column 13', 12],
  ['{"s3cret":1}\n{"a":2}', 'more follows the value at line 2, column 1', 13],
  ['{s3cret:1}', 'a name in double quotes is expected at line 1, column 2', 1],
  ['{"s3cret" 1}', 'a colon is expected at line 1, column 11', 10],
  ['["s3cret" 1]', 'a comma or a closing bracket is expected at line 1, column 11', 10],
  ['"s3cret\t"', 'a string holds a control character at line 1, column 8', 7],
  ['"s3cret\\x"', 'a string holds an invalid escape at line 1, column 8', 7],
  ['["s3cret",01]', 'a number is malformed at line 1, column 11', 10],
])('%j is not JSON, because %s', async (body, reason, position) => {
  const error = await failure(body);
  expect(error.message).toContain(`the body is not JSON (content type: application/json): ${reason}`);
  expect(error.cause).toMatchObject({ name: 'SyntaxError', message: `Invalid JSON at position ${position}` });
});

test.each([
  [
    'a coding that was not undone',
    gzipSync('"s3cret"'),
    { 'content-encoding': 'gzip' },
    'still has the content coding',
  ],
  ['gzip that no header announces', gzipSync('"s3cret"'), {}, 'it is gzip data'],
  ['UTF-16 with no BOM', Buffer.from('{"s3cret":1}', 'utf16le'), {}, 'UTF-16'],
])('%s is named as the cause', async (_, body, headers, reason) => {
  expect((await failure(body, { decompress: false }, headers)).message).toContain(reason);
});

test('valid JSON that the serializer refuses is blamed on the serializer', async () => {
  const parse = (text: string) => {
    throw new RangeError(text);
  };
  const error = await failure('"s3cret"', { serializer: { parse, stringify: JSON.stringify } });
  expect(error.message).toContain(`the body is valid JSON, but the client's "serializer" threw RangeError`);
});

test('a line of JSON Lines is named with its column', async () => {
  const lines = new HttpResponse({ headers: TYPE, body: '\n  [1,,] ' }).jsonLines();
  expect((await rejection(lines.next())).message).toBe(
    'line 2 is not JSON (content type: application/json): a value is expected at column 6',
  );
});

test('deep nesting and long strings are searched without recursion', async () => {
  for (const body of ['['.repeat(1_000_000), `"${'a\\n'.repeat(1_000_000)}`, `"${'a'.repeat(20_000_000)}`]) {
    const { message } = await rejection(new HttpResponse({ body }).json());
    expect(message).toContain(`it ends too early, at line 1, column ${body.length + 1}`);
  }
});

test('a fault is found in just the texts that JSON.parse refuses', async () => {
  const refuse = () => {
    throw new Error();
  };
  const client = makeClient({
    logging: false,
    serializer: { parse: refuse, stringify: JSON.stringify },
    primaryHandler: () => ({ handle: async ({ body }) => new HttpResponse({ body }) }),
  });
  const piece = fc.constantFrom('', ...'{}[]",:\\u01-+.eEt \n\x01');
  await fc.assert(
    fc.asyncProperty(fc.json({ maxDepth: 3 }), fc.nat(), fc.nat(2), piece, async (json, index, cut, inserted) => {
      const at = index % json.length;
      const text = `[${json.slice(0, at)}${inserted}${json.slice(at + cut)}]`;
      const { message } = await rejection((await client.post('http://api.test/', text)).json());
      if (message.includes('is valid JSON')) expect(() => JSON.parse(text)).not.toThrow();
      else expect(() => JSON.parse(text)).toThrow();
    }),
    { numRuns: 2000 },
  );
});
