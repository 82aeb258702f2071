import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import {
  type DiscoveryOptions,
  HttpRequestException,
  HttpResponse,
  type ServiceResolverFn,
} from 'nestjs-http-client-factory';
import { captureLogs, rejection } from '../support/index.js';
import { echoClient } from './fleet.js';

beforeEach(() => void jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] }));
afterEach(() => void jest.useRealTimers());

const never = () => new Promise<never>(() => undefined);
const failure = Object.assign(new Error('GET /registry?token=hunter2 failed'), { code: 'EREGISTRY' });

function setUp(options: DiscoveryOptions = {}) {
  const resolver = jest.fn<ServiceResolverFn>(() => ['http://old']);
  const client = echoClient({ baseUrl: 'http://catalog', discovery: { resolvers: [resolver], ...options } });
  /** Moves the clock, makes a call, and lets a lookup that the call started finish. */
  async function callAfter(milliseconds: number): Promise<string> {
    await jest.advanceTimersByTimeAsync(milliseconds);
    const text = await client.getText('');
    await jest.advanceTimersByTimeAsync(0);
    return text;
  }
  return { resolver, client, callAfter };
}

test.each([
  [undefined, 60_000],
  ['5s', 5000],
])('with refresh %s, a call after %d ms is served at once and renews the list', async (refresh, interval) => {
  const { resolver, callAfter } = setUp({ refresh });
  await callAfter(0);
  resolver.mockResolvedValue(['http://new']);
  await callAfter(interval - 1);
  expect(resolver).toHaveBeenCalledTimes(1);
  expect([await callAfter(1), await callAfter(0)]).toEqual(['http://old/', 'http://new/']);
});

test('an idle client asks nothing, and its next call waits for a fresh list, for up to a second', async () => {
  const { resolver, client, callAfter } = setUp();
  await callAfter(0);
  await jest.advanceTimersByTimeAsync(3_600_000);
  expect([resolver.mock.calls.length, jest.getTimerCount()]).toEqual([1, 0]);
  resolver.mockResolvedValue(['http://new']);
  expect(await callAfter(0)).toBe('http://new/');

  resolver.mockImplementation(never);
  await jest.advanceTimersByTimeAsync(3_600_000);
  const call = client.getText('');
  await jest.advanceTimersByTimeAsync(1000);
  expect(await call).toBe('http://new/');
});

test('the last good list outlives a failing resolver, which is asked ever less often and logged once', async () => {
  const logs = captureLogs();
  const { resolver, client, callAfter } = setUp();
  await callAfter(0);
  const start = performance.now() + 60_000;
  const asked: number[] = [];
  resolver.mockImplementation(() => {
    asked.push((performance.now() - start) / 1000);
    throw failure;
  });
  await callAfter(60_000);
  for (let second = 0; second < 100; second++) expect(await callAfter(1000)).toBe('http://old/');
  expect(asked).toEqual([0, 1, 3, 7, 15, 31, 61, 91]);
  expect(client.stats().discovery?.services).toMatchObject([{ stale: true }]);

  resolver.mockResolvedValue(['http://new']);
  await callAfter(30_000);
  expect(await callAfter(0)).toBe('http://new/');
  expect(
    logs.filter(({ message }) => message.includes('endpoints')).map(({ level, message }) => [level, message]),
  ).toEqual([
    [
      'warn',
      'The endpoints of http://catalog could not be refreshed (a resolver failed with EREGISTRY). The last good list stays in use.',
    ],
    ['log', 'The endpoints of http://catalog are up to date again.'],
  ]);
});

test('with no list, a failing resolver fails the call and is asked again after a second', async () => {
  const { resolver, client, callAfter } = setUp();
  resolver.mockRejectedValueOnce(failure);
  const error = await rejection(client.get(''));
  expect(error).toMatchObject({ code: 'NameResolutionError', cause: failure, requestSent: false });
  expect(error.message).not.toContain('hunter2');
  await rejection(callAfter(999));
  expect(await callAfter(1)).toBe('http://old/');
});

test('a later resolver stands in for one that never answered, but does not replace its last good list', async () => {
  const first = jest.fn<ServiceResolverFn>().mockRejectedValue(failure);
  const { callAfter } = setUp({ resolvers: [first, () => ['http://second']] });
  expect(await callAfter(0)).toBe('http://second/');
  first.mockResolvedValueOnce(['http://first']);
  await callAfter(60_000);
  await callAfter(60_000);
  expect([first.mock.calls.length, await callAfter(0)]).toEqual([3, 'http://first/']);
});

test('a name that is no longer known passes through, and is asked for again after 5 s', async () => {
  const { resolver, callAfter } = setUp();
  await callAfter(0);
  resolver.mockResolvedValueOnce([]);
  await callAfter(60_000);
  expect([await callAfter(4999), await callAfter(1), await callAfter(0)]).toEqual([
    'http://catalog/',
    'http://catalog/',
    'http://old/',
  ]);
});

test('a lookup ends after 10 s, and a caller who gives up sooner does not end it for the others', async () => {
  const { resolver, client } = setUp();
  resolver.mockImplementation(never);
  const [hasty, patient] = [rejection(client.get('', { timeout: 50 })), rejection(client.get(''))];
  await jest.advanceTimersByTimeAsync(9999);
  expect(await hasty).toMatchObject({ code: 'Timeout', requestSent: false });
  const { signal } = resolver.mock.calls[0]![0];
  expect(signal.aborted).toBe(false);
  await jest.advanceTimersByTimeAsync(1);
  expect(await patient).toMatchObject({ code: 'NameResolutionError', message: expect.stringContaining('within 10 s') });
  expect(signal.aborted).toBe(true);
});

test('closing ends a background lookup and leaves no timer', async () => {
  const { resolver, client, callAfter } = setUp();
  await callAfter(0);
  resolver.mockImplementation(never);
  await callAfter(60_000);
  await client.close();
  expect([resolver.mock.calls[1]![0].signal.aborted, jest.getTimerCount()]).toEqual([true, 0]);
});

test('an endpoint that takes no connection brings the refresh forward, to once a second', async () => {
  const resolver = jest.fn<ServiceResolverFn>(() => ['http://gone']);
  const client = echoClient({
    discovery: { resolvers: [resolver] },
    attemptHandlers: [() => Promise.reject(new HttpRequestException({ code: 'ConnectionError' }))],
  });
  for (let elapsed = 0; elapsed < 2500; elapsed += 100) {
    await rejection(client.get('http://catalog'));
    await jest.advanceTimersByTimeAsync(100);
  }
  expect(resolver).toHaveBeenCalledTimes(3);
});

test('1,000 names are kept, and unknown ones do not push out a service', async () => {
  const asked: string[] = [];
  const client = echoClient({
    discovery: { resolvers: [({ name }) => (asked.push(name), name === 'catalog' ? ['http://a'] : [])] },
  });
  await client.get('http://catalog');
  for (let index = 0; index < 1000; index++) await client.get(`http://host${index}`);
  asked.length = 0;
  for (const name of ['catalog', 'host1', 'host999', 'host0']) await client.get(`http://${name}`);
  expect(asked).toEqual(['host0']);
});

test('a resolver that hangs does not hide the next one', async () => {
  const client = echoClient({ discovery: { resolvers: [never, () => ['http://spare']] } });
  const call = client.getText('http://catalog');
  await jest.advanceTimersByTimeAsync(10_000);
  expect(await call).toBe('http://spare/');
});

test('a call that timed out in a handler that never settles is no longer in flight', async () => {
  const client = echoClient({ discovery: { services: { catalog: ['http://a'] } }, attemptHandlers: [never] });
  const call = rejection(client.get('http://catalog', { timeout: 50 }));
  const inFlight = () => client.stats().discovery?.services[0]?.endpoints[0]?.inFlight;
  await jest.advanceTimersByTimeAsync(49);
  expect(inFlight()).toBe(1);
  await jest.advanceTimersByTimeAsync(1);
  expect([(await call).code, inFlight()]).toEqual(['Timeout', 0]);
});

test("an endpoint that is silent until the call's own timeout brings the refresh forward too", async () => {
  const resolver = jest.fn<ServiceResolverFn>(() => ['http://new']).mockReturnValueOnce(['http://gone']);
  const client = echoClient({
    baseUrl: 'http://catalog',
    timeout: '2s',
    discovery: { resolvers: [resolver] },
    primaryHandler: { handle: ({ url }) => (url === 'http://gone/' ? never() : new HttpResponse({ body: url })) },
  });
  for (let calls = 0; calls < 2; calls++) {
    const call = rejection(client.get(''));
    await jest.advanceTimersByTimeAsync(2000);
    expect(await call).toMatchObject({ code: 'Timeout', phase: 'total' });
  }
  expect(resolver).toHaveBeenCalledTimes(2);
  expect(await client.getText('')).toBe('http://new/');
});
