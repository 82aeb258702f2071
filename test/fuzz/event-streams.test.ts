import { expect, test } from '@jest/globals';
import { chunked, collect, outcome } from '../content/streams.js';
import { flood, inTime } from './hostile.js';

const TYPE = 'text/event-stream';
// Searching and copying bytes is so quick that it takes more than a flood to show a quadratic cost.
const LONG_LINE = 'a'.repeat(32_000_000);
const limit = { maxEventSize: 2 * LONG_LINE.length };

test.each(['\n', '\r', '\r\n', ':\n', 'id:1\n', 'event\r', 'data\n'])(
  'an event is found behind a flood of %j in one chunk',
  inTime(async (unit) => {
    // A search for the kind of line end that the flood lacks would run through all of the comment each time.
    const body = `${flood(unit)}:${LONG_LINE}\n\ndata:last\n\n`;
    expect((await collect(chunked(body, TYPE).events(limit))).at(-1)?.data).toBe('last');
  }),
);

test.each(['retry:9', 'data:', ':', ' ', '\0', '\ufeff'])(
  'a line with a flood of %j is read',
  inTime(async (unit) => {
    const events = await collect(chunked(`retry:${flood(unit)}x\ndata:last\n\n`, TYPE).events());
    expect(events).toEqual([{ type: 'message', data: 'last', id: undefined, retry: undefined }]);
  }),
);

test(
  'a long line in small chunks is read, as an event and as JSON',
  inTime(async () => {
    const [event] = await collect(chunked(`data:${LONG_LINE}\n\n`, TYPE, [2000]).events(limit));
    expect(event?.data.length).toBe(LONG_LINE.length);
    const lines = chunked(`"${LONG_LINE}"`, 'application/jsonl', [2000]);
    const [line] = await collect(lines.jsonLines<string>({ maxLineSize: limit.maxEventSize }));
    expect(line?.length).toBe(LONG_LINE.length);
  }),
);

test('an event that never ends is stopped at its limit, even if its lines are empty', async () => {
  const { error } = await outcome(chunked(flood('data\n'), TYPE).events({ maxEventSize: 100_000 }));
  expect(error).toMatchObject({ code: 'ConfigurationLimitExceeded', limit: 'maxEventSize' });
});
