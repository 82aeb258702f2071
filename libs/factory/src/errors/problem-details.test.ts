import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { HttpResponseException } from 'nestjs-http-client-factory';

test('any JSON gives a problem whose standard members have their types, or none', () => {
  const member = fc.constantFrom(
    'type',
    'title',
    'status',
    'detail',
    'instance',
    'statusCode',
    'message',
    'error',
    '__proto__',
  );
  const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.integer({ min: 0, max: 700 }), fc.string());
  const contentType = fc.constantFrom('application/problem+json', 'application/json', '');
  fc.assert(
    fc.property(fc.dictionary(member, value), contentType, (members, type) => {
      const init = { status: 400, url: 'http://h/a', headers: { 'content-type': type }, body: JSON.stringify(members) };
      const { problem } = new HttpResponseException(init);
      if (problem === undefined) return void expect(type).not.toBe('application/problem+json');
      expect(Object.getPrototypeOf(problem)).toBe(Object.prototype);
      expect(typeof problem.type).toBe('string');
      for (const key of ['title', 'detail', 'instance']) expect(typeof (problem[key] ?? '')).toBe('string');
      expect(Number.isInteger(problem.status ?? 0)).toBe(true);
    }),
    { numRuns: 2000 },
  );
});
