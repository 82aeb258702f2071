import { Readable } from 'node:stream';
import { describe, expect, it, jest } from '@jest/globals';
import { HttpIOException, HttpRequestError, HttpRequestException, HttpResponse } from 'nestjs-http-client-factory';
import { MockHttp, skipBackoff } from 'nestjs-http-client-factory/testing';
import { rejection, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

function setUp(options: Parameters<typeof makeClient>[0] = {}) {
  const mock = new MockHttp();
  return { mock, client: makeClient({ name: 'shop', baseUrl: 'http://shop.test', primaryHandler: mock, ...options }) };
}

describe('a MockHttp reply', () => {
  it('is a value, a function or a response, in sequence, and the last repeats', async () => {
    const { mock, client } = setUp();
    mock
      .get('items/{id}')
      .reply({ status: 202, headers: { etag: 'x' }, body: { a: 1 } }, async ({ params }) => ({ body: params }))
      .reply(new HttpResponse({ body: [3] }));
    const first = await client.get('items/1');
    expect([first.status, first.headers.get('etag'), await first.json()]).toEqual([202, 'x', { a: 1 }]);
    expect(await client.getJson('items/a b')).toEqual({ id: 'a b' });
    expect([await client.getJson('items/1'), await client.getJson('items/1')]).toEqual([[3], [3]]);
  });

  it('has no body where HTTP has none', async () => {
    const { mock, client } = setUp();
    mock.on().reply({ body: 'a' }, { status: 204, body: 'a' });
    expect([await (await client.head('a')).text(), await client.getText('a')]).toEqual(['', '']);
  });

  it('can stream', async () => {
    const { mock, client } = setUp();
    const body = new Readable({ read() {} });
    mock.get('feed').reply({ body });
    const response = await client.stream('feed');
    body.push('late');
    body.push(null);
    expect(await response.text()).toBe('late');
  });

  it.each(Object.values(HttpRequestError))('can be the error %s', async (code) => {
    const { mock, client } = setUp();
    mock.get('a').reply({ error: code });
    const error = await rejection(client.get('a', { query: { key: 'hunter2' } }));
    expect(error).toBeInstanceOf(HttpRequestException);
    expect(error).toMatchObject({ code, client: 'shop', method: 'GET', url: 'http://shop.test/a?key=***' });
    expect(error.message).not.toContain('hunter2');
  });

  it.each([
    ['ConnectionError', false, 4],
    ['SecureConnectionError', false, 1],
    ['TransportError', true, 1],
    ['Timeout', true, 1],
  ] as const)('%s has requestSent %s, so a POST is tried %i times', async (code, requestSent, attempts) => {
    const { mock, client } = setUp({ resilience: true, handlers: [skipBackoff] });
    mock.post('a').reply({ error: code });
    expect(await rejection(client.post('a', {}))).toMatchObject({ code, requestSent, attempts });
    expect(mock.calls).toHaveLength(attempts);
  });

  it("can be an error of the test's own", async () => {
    const { mock, client } = setUp();
    const error = new HttpIOException({ status: 200 });
    mock.get('a').reply({ error });
    expect(await rejection(client.get('a'))).toBe(error);
  });

  it('waits out its delay on fake timers', async () => {
    jest.useFakeTimers();
    const { mock, client } = setUp();
    mock.get('a').reply({ body: 'late', delay: 20_000 });
    let answer: string | undefined;
    void client.getText('a').then((text) => (answer = text));
    await jest.advanceTimersByTimeAsync(19_999);
    expect(answer).toBeUndefined();
    await jest.advanceTimersByTimeAsync(1);
    expect(answer).toBe('late');
  });

  it.each([60_000, Infinity])('with a delay of %d ends with its call, and leaves no timer', async (delay) => {
    const { mock, client } = setUp();
    mock.get('a').reply({ delay });
    expect(await rejection(client.get('a', { timeout: 20 }))).toMatchObject({ code: 'Timeout', phase: 'total' });
    mock.reset();
    mock.get('a').reply({ delay });
    const controller = new AbortController();
    const cancelled = rejection(client.get('a', { signal: controller.signal }));
    await until(() => mock.calls.length === 1);
    controller.abort();
    expect((await cancelled).code).toBe('Canceled');
  });

  it.each<[any, string]>([
    [{ id: 1 }, 'write { body: value }'],
    [[1], 'write { body: value }'],
    [200, 'must be an object'],
    [{ status: 'ok' }, '"status" must be'],
    [{ delay: '1s' }, '"delay" must be'],
    [{ error: 'ECONNRESET' }, 'one of NameResolutionError'],
    [{ error: 'Timeout', status: 504 }, 'gives no response'],
  ])('cannot be %j', async (reply, message) => {
    const { mock, client } = setUp();
    expect(() => mock.get('a').reply(reply)).toThrow(message);
    mock.get('a').reply(() => reply);
    expect((await rejection(client.get('a'))).message).toContain(message);
  });
});

describe('MockHttp', () => {
  it('records each request as the handlers left it, also by route', async () => {
    const { mock, client } = setUp({ handlers: [(request, next) => next(request.with({ headers: { 'X-By': 'h' } }))] });
    const route = mock.put('items/{id}');
    await client.put('items/7', { at: new Date(0) }, { query: { t: ['a', 'b'] }, context: { user: 1 } });
    await rejection(client.post('upload', Readable.from(['ab', 'c'])));
    expect(route.calls).toEqual([
      {
        client: 'shop',
        method: 'PUT',
        url: 'http://shop.test/items/7?t=a&t=b',
        path: '/items/7',
        params: { id: '7' },
        query: { t: ['a', 'b'] },
        headers: expect.objectContaining({ 'x-by': 'h', 'content-type': 'application/json' }),
        body: { at: '1970-01-01T00:00:00.000Z' },
        bytes: Buffer.from('{"at":"1970-01-01T00:00:00.000Z"}'),
        attempt: 1,
        context: { user: 1 },
      },
    ]);
    expect(mock.calls.map(({ body }) => body)).toEqual([route.calls[0]!.body, Buffer.from('abc')]);
  });

  it('keeps only the latest 64 MiB of bodies', async () => {
    const { mock, client } = setUp();
    mock.on();
    const body = Buffer.alloc(33 * 1024 * 1024);
    for (const url of ['a', 'b']) await client.post(url, body);
    expect(mock.calls.map(({ path }) => path)).toEqual(['/b']);
  });

  it('verifies that every route and every reply was used', async () => {
    const { mock, client } = setUp();
    mock.get('a').reply({}, {});
    mock.get('b', { client: 'shop' });
    mock.get('c').times(2);
    mock.get('d').optional();
    mock.get('e').times(0);
    for (const url of ['a', 'c']) await client.get(url);
    expect(() => mock.verify()).toThrow(
      new Error(
        [
          'MockHttp was not used as expected:',
          '- GET a got 1 of 2 expected requests.',
          '- GET b of "shop" got 0 of 1 expected request.',
          '- GET c got 1 of 2 expected requests.',
        ].join('\n'),
      ),
    );
    for (const url of ['a', 'a', 'b', 'c']) await client.get(url);
    expect(() => mock.verify()).not.toThrow();
  });

  it('answers no more than times() says, however many ask at once', async () => {
    const { mock, client } = setUp();
    mock.get('a').reply({ body: 'usual' });
    mock.get('a').reply({ body: 'once' }).times(1);
    mock.get('b').times(0);
    expect(await Promise.all([1, 2, 3].map(() => client.getText('a')))).toEqual(['once', 'usual', 'usual']);
    expect((await rejection(client.get('b'))).message).toContain('used up, after times(0)');
  });

  it('reports in verify() what the code under test swallowed, until it is reset', async () => {
    const { mock, client } = setUp({ resilience: true });
    expect((await rejection(client.get('stray'))).message).toContain('It has no routes at all.');
    mock.get('a').reply(() => {
      throw new Error('a failed assertion');
    });
    await rejection(client.get('a'));
    expect(mock.calls).toHaveLength(2);
    expect(() => mock.verify()).toThrow(/no route for GET http:\/\/shop.test\/stray.*a failed assertion/s);
    mock.reset();
    expect(mock.calls).toEqual([]);
    expect(() => mock.verify()).not.toThrow();
    expect((await rejection(client.get('a'))).message).toContain('It has no routes at all.');
  });
});
