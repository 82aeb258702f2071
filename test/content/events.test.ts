import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpRequestException, type ServerSentEvent } from 'nestjs-http-client-factory';
import { rejection } from '../support/index.js';
import { chunked, chunkSizes, collect, encoding, lineEnd, outcome, soup } from './streams.js';

const TYPE = 'text/event-stream';
const event = (data: string, rest: Partial<ServerSentEvent> = {}) => ({ type: 'message', data, ...rest });

describe('the event stream format', () => {
  test.each<[string, string, object[]]>([
    ['data lines are joined', 'data: a\ndata: +2\ndata: 10\n\n', [event('a\n+2\n10')]],
    [
      'one space after the colon is dropped',
      'data:a\n\ndata: a\n\ndata:  a \n\n',
      [event('a'), event('a'), event(' a ')],
    ],
    ['a field with no colon is empty', 'data\n\ndata\ndata\n\n', [event(''), event('\n')]],
    ['a value keeps its colons', 'data: a:b\n\n', [event('a:b')]],
    ['comments and other fields are skipped', ': hi\nData: x\n data: x\ndata : x\nfoo: x\ndata: a\n\n', [event('a')]],
    ['a type lasts one event', 'event: add\ndata: a\n\ndata: b\n\n', [event('a', { type: 'add' }), event('b')]],
    ['a block with no data is no event', 'event: add\n\n\n\ndata: a\n\n', [event('a')]],
    ['an id lasts', 'id: 1\n\ndata: a\n\ndata: b\n\n', [event('a', { id: '1' }), event('b', { id: '1' })]],
    ['an empty id resets it', 'id: 1\ndata: a\n\nid\ndata: b\n\n', [event('a', { id: '1' }), event('b')]],
    ['an id with NUL is ignored', 'id: 1\nid: 2\0\ndata: a\n\n', [event('a', { id: '1' })]],
    ['retry takes digits only', 'retry: 030\nretry: 1x\nretry: -1\nretry\ndata: a\n\n', [event('a', { retry: 30 })]],
    ['line ends can be mixed', 'data: a\r\ndata: b\rdata: c\n\r\n', [event('a\nb\nc')]],
    ['other line separators are data', 'data: a\u2028b\u0085\0\n\n', [event('a\u2028b\u0085\0')]],
    ['only the first BOM is dropped', '\ufeffdata: 1\n\n\ufeffdata: 2\n\ndata: 3\n\n', [event('1'), event('3')]],
    ['an unfinished event is dropped', 'data: a\n\ndata: b\n', [event('a')]],
    ['heartbeats alone are no events', ': ping\n\n', []],
  ])('%s', async (_, text, events) => {
    expect(await collect(chunked(text, TYPE).events())).toEqual(events);
    expect(await collect(chunked(text, TYPE, [1]).events())).toEqual(events);
  });

  test('it is UTF-8 whatever charset is named', async () => {
    expect(await collect(chunked('data: ok…\n\n', `${TYPE};charset=windows-1252`).events())).toEqual([event('ok…')]);
  });

  test('events are read under any content type, but other content is not taken for an empty stream', async () => {
    expect(await collect(chunked('data: a\n\n', 'text/plain').events())).toEqual([event('a')]);
    expect(await collect(chunked('', 'text/plain').events())).toEqual([]);
    const error = await rejection(collect(chunked('{"error":"no"}', 'application/json').events()));
    expect(error).toMatchObject({ code: 'InvalidContent', message: expect.stringContaining('application/json') });
  });
});

describe('maxEventSize', () => {
  test.each([
    ['one long line', 'data: 123456789012345\n\n'],
    ['many short lines', 'data: 1\n'.repeat(3)],
    ['empty data lines', 'data\n'.repeat(6)],
    ['a line that never ends', `: ${'x'.repeat(19)}`],
    ['bytes, not characters', `data: ${'é'.repeat(8)}\n\n`],
  ])('counts %s', async (_, text) => {
    expect(await outcome(chunked(`data: a\n\n${text}`, TYPE).events({ maxEventSize: 20 }))).toMatchObject({
      items: [event('a')],
      error: { code: 'ConfigurationLimitExceeded', limit: 'maxEventSize' },
    });
  });

  test('starts again for each event, and leaves out heartbeats', async () => {
    const text = `${': ping\n'.repeat(10)}data: 12345678901234\n\n`.repeat(3);
    expect(await collect(chunked(text, TYPE).events({ maxEventSize: 20 }))).toHaveLength(3);
  });

  test('is 8 MiB by default', async () => {
    const sized = (size: number) => chunked(`data:${'x'.repeat(size - 5)}\n\n`, TYPE, [4096]).events();
    expect(await collect(sized(8 * 2 ** 20))).toHaveLength(1);
    expect(await rejection(collect(sized(8 * 2 ** 20 + 1)))).toMatchObject({ limit: 'maxEventSize' });
  });
});

describe('under any chunking', () => {
  const line = fc.string({ unit: 'binary', maxLength: 8 }).filter((text) => !/[\r\n\0]/.test(text));
  const word = line.filter((text) => text !== '');
  const written = fc.record({ type: word, id: word, lines: fc.array(line, { minLength: 1, maxLength: 3 }) });

  test('events come back as they were written, with any line end and BOM', () =>
    fc.assert(
      fc.asyncProperty(fc.array(written), lineEnd, encoding, chunkSizes, async (events, end, encode, sizes) => {
        const text = events
          .flatMap(({ type, id, lines }) => [`event: ${type}`, ':', `id: ${id}`, ...lines.map((l) => `data: ${l}`), ''])
          .map((field) => field + end)
          .join('');
        expect(await collect(chunked(encode(text), TYPE, sizes).events())).toEqual(
          events.map(({ type, id, lines }) => ({ type, id, data: lines.join('\n') })),
        );
      }),
    ));

  test('any bytes give the same events or the same typed error', () =>
    fc.assert(
      fc.asyncProperty(
        soup('data', 'data: ', 'event:', 'id:', 'retry:', ':', ' ', '1', 'é', '\n', '\n\n', '\r', '\r\n', '\ufeff'),
        chunkSizes,
        async (bytes, sizes) => {
          const whole = await outcome(chunked(bytes, TYPE).events({ maxEventSize: 24 }));
          expect(await outcome(chunked(bytes, TYPE, sizes).events({ maxEventSize: 24 }))).toEqual(whole);
          expect(whole.error === undefined || whole.error instanceof HttpRequestException).toBe(true);
        },
      ),
      { numRuns: 400 },
    ));
});
