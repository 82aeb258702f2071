import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpClientConfigurationError } from 'nestjs-http-client-factory';
import { rejection } from '../support/index.js';
import { answering } from './answering.js';
import { flood, inTime, textOf } from './hostile.js';

test('any text as a timeout is taken or refused, alike by a client and by a call', () =>
  fc.assert(
    fc.asyncProperty(textOf(['0', '9', '59', '00:', '.', '-', ' ', 'ms', 's', 'h', 'Infinity'], 5), async (timeout) => {
      let refused = false;
      try {
        answering({}, { timeout });
      } catch (error) {
        expect(error).toBeInstanceOf(HttpClientConfigurationError);
        refused = true;
      }
      const code = await answering({})
        .get('', { timeout })
        .then(
          () => undefined,
          (error) => error.code,
        );
      expect(code === 'InvalidRequest').toBe(refused);
    }),
    { numRuns: 300 },
  ));

test.each(['9', ' ', '9.', '00:', '9 '])(
  'a flood of %j is no duration, and is not quoted in full',
  inTime(async (unit) => {
    const timeout = `1${flood(unit)}x`;
    expect(() => answering({}, { timeout })).toThrow(HttpClientConfigurationError);
    const error = await rejection(answering({}).get('', { timeout }));
    expect(error).toMatchObject({ code: 'InvalidRequest' });
    expect(error.message.length).toBeLessThan(1000);
  }),
);
