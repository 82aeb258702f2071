import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpContentException, HttpRequestException } from 'nestjs-http-client-factory';
import { z } from 'zod';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { chunked, chunkSizes, collect, encoding, lineEnd, outcome, soup } from './streams.js';

const TYPE = 'application/x-ndjson';

describe('jsonLines', () => {
  test.each<[string, string | Buffer, unknown[]]>([
    ['any JSON value', '{"a":1}\n[2]\n"3"\n0\nnull\nfalse\n', [{ a: 1 }, [2], '3', 0, null, false]],
    ['a last line with no end', '1\n2', [1, 2]],
    ['blank lines and padding', '\n \t\r\n 1 \n\n2\n\n', [1, 2]],
    ['files with BOMs, joined', '\ufeff1\n\ufeff2\n', [1, 2]],
    ['line separators inside a string', '"a\u2028b\u0085"\n', ['a\u2028b\u0085']],
    ['a body of one byte', '1', [1]],
    ['an empty body', '', []],
  ])('reads %s', async (_, body, values) => {
    expect(await collect(chunked(body, TYPE).jsonLines())).toEqual(values);
    expect(await collect(chunked(body, TYPE, [1]).jsonLines())).toEqual(values);
  });

  test('takes the charset from the content type', async () => {
    const body = Buffer.from('"caf\xe9 \x80"\n', 'latin1');
    expect(await collect(chunked(body, `${TYPE}; Charset=ISO-8859-1`).jsonLines())).toEqual(['café €']);
  });

  test.each([
    ['a line that is not JSON', '1\r\n\r\nsecret\r\n2', 'line 3 is not JSON (content type: application/x-ndjson)'],
    ['a last line that is cut off', '1\n{"secret":', 'line 2 is not JSON'],
    ['bytes that are not UTF-8', Buffer.from('1\n"secret\xe9"\n', 'latin1'), 'line 2 is not UTF-8'],
  ])('names %s, after the lines before it, and does not quote it', async (_, body, reason) => {
    const { items, error } = await outcome(chunked(body, TYPE).jsonLines());
    expect(items).toEqual([1]);
    expect(error).toBeInstanceOf(HttpContentException);
    expect(error.message).toContain(reason);
    expect(JSON.stringify(error)).not.toContain('secret');
  });

  test('gives what the schema makes of each line, until one fails it', async () => {
    const schema = z.object({ id: z.number() }).transform(({ id }) => id * 2);
    const { items, error } = await outcome(chunked('{"id":1}\n{"id":"x"}\n', TYPE).jsonLines({ schema }));
    expect(items satisfies number[]).toEqual([2]);
    expect(error).toMatchObject({ code: 'InvalidContent', issues: [{ path: ['id'] }] });
    expect(error.message).toContain('line 2 fails the schema at id');
  });

  test("parses with the client's serializer", async () => {
    const server = await serve({ body: '9007199254740993\n' });
    const client = makeClient({ serializer: { parse: BigInt, stringify: String } });
    expect(await collect((await client.stream(server.url)).jsonLines())).toEqual([9007199254740993n]);
  });

  test('maxLineSize bounds each line, not the body', async () => {
    expect(await outcome(chunked('1234\r\n1234\n12345\n', TYPE).jsonLines({ maxLineSize: 4 }))).toMatchObject({
      items: [1234, 1234],
      error: { code: 'ConfigurationLimitExceeded', limit: 'maxLineSize', message: expect.stringContaining('line 3') },
    });
  });

  test('maxLineSize is 8 MiB by default', async () => {
    const sized = (size: number) => chunked(`"${'x'.repeat(size - 2)}"`, TYPE, [4096]).jsonLines();
    expect(await collect(sized(8 * 2 ** 20))).toHaveLength(1);
    expect(await rejection(collect(sized(8 * 2 ** 20 + 1)))).toMatchObject({ limit: 'maxLineSize' });
  });
});

describe('under any chunking', () => {
  const values = fc.array(fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' }), { maxLength: 5 });

  test('values come back as they were written, with any line end and BOM', () =>
    fc.assert(
      fc.asyncProperty(values, lineEnd, fc.boolean(), encoding, chunkSizes, async (all, end, ends, encode, sizes) => {
        const text = all.map((value) => JSON.stringify(value)).join(end) + (ends ? end : '');
        const read = await collect(chunked(encode(text), TYPE, sizes).jsonLines());
        expect(JSON.stringify(read)).toBe(JSON.stringify(all));
      }),
    ));

  test('any bytes give the same values or the same typed error', () =>
    fc.assert(
      fc.asyncProperty(
        soup('1', '1\n', '{}\r\n', '"é"\r', '[', ']', '"', ' ', '\n', '\r', '\ufeff'),
        fc.constantFrom(TYPE, `${TYPE};charset=utf-16`, `${TYPE};charset=shift_jis`, `${TYPE};charset=nonsense`),
        chunkSizes,
        async (bytes, type, sizes) => {
          const whole = await outcome(chunked(bytes, type).jsonLines({ maxLineSize: 8 }));
          expect(await outcome(chunked(bytes, type, sizes).jsonLines({ maxLineSize: 8 }))).toEqual(whole);
          expect(whole.error === undefined || whole.error instanceof HttpRequestException).toBe(true);
        },
      ),
      { numRuns: 400 },
    ));
});
