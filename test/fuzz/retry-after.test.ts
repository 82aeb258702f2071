import { expect, test } from '@jest/globals';
import { answering } from './answering.js';
import { flood, inTime } from './hostile.js';

const FAR_AHEAD = 'Fri, 01 Jan 2100 00:00:00 GMT';

/** 200 if the call was retried, and 503 if the wait was too long for that. */
async function statusAfter(headers: Record<string, string>): Promise<number> {
  const client = answering({ status: 503, headers }, { resilience: { retry: { delay: 1 } } });
  return (await client.send({ method: 'GET', url: '' })).status;
}

test.each(['9', '9.', ' ', '\t ', 'a', 'Fri, ', '00:', `${FAR_AHEAD}, `])(
  'a flood of %j is ignored as a Retry-After and as a Date',
  inTime(async (unit) => {
    const junk = `1${flood(unit)}x`;
    expect(await statusAfter({ 'retry-after': junk })).toBe(200);
    expect(await statusAfter({ 'retry-after': FAR_AHEAD, date: junk })).toBe(503);
  }),
);

test.each([
  ['nines', flood('9'), 503],
  ['zeros', flood('0'), 200],
  ['decimals', `0.${flood('0')}1`, 200],
  ['blanks in a date', FAR_AHEAD.replace(' ', flood(' ')), 503],
])(
  'a Retry-After with a flood of %s is read',
  inTime(async (_, value, status) => {
    expect(await statusAfter({ 'retry-after': value })).toBe(status);
  }),
);
