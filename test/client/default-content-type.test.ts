import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { endpoint, HttpApi, type HttpClient, type HttpRequestChanges } from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = /^multipart\/form-data; boundary=\S+$/;
const typed = (type: string) => ({ headers: { 'Content-Type': type } });

function formData(): FormData {
  const form = new FormData();
  form.set('a', '1');
  return form;
}

class Api extends HttpApi({
  send: endpoint.post('', { body: endpoint.type<unknown>() }),
  sendXml: endpoint.post('', { body: endpoint.type<unknown>(), ...typed('application/xml') }),
}) {}

/** A client whose handler applies the `changes` in a call's context. */
async function setUp(options = {}) {
  const server = await serve();
  const client = makeClient({
    baseUrl: server.url,
    handlers: [(request, next) => next(request.with((request.context.changes ?? {}) as HttpRequestChanges))],
    ...options,
  });
  return { client, sentType: () => server.requests.at(-1)?.headers['content-type'] };
}

const WAYS: [string, (client: HttpClient, body: any) => Promise<unknown>][] = [
  ['post', (client, body) => client.post('', body)],
  ['putJson', (client, body) => client.putJson('', body, { headers: { 'x-other': '1' } })],
  ['send', (client, body) => client.send({ method: 'PATCH', url: '', body })],
  ['stream', async (client, body) => (await client.stream('', { method: 'POST', body })).text()],
  ['paginate', (client, body) => client.paginate('', { method: 'POST', body }).next()],
  ['a typed API', (client, body) => new Api(client).send({ body })],
  ['fetch', async (client, body) => (await client.fetch('', { method: 'POST', body })).text()],
  ['a handler that adds a body', (client, body) => client.post('', undefined, { context: { changes: { body } } })],
  ['a handler that replaces one', (client, body) => client.post('', 'old', { context: { changes: { body } } })],
];

describe.each(['client', 'view'])("a %s's content type", (level) => {
  async function under(type: string) {
    const { client, sentType } = await setUp(level === 'client' ? typed(type) : {});
    return { client: level === 'view' ? client.with(typed(type)) : client, sentType };
  }

  test.each(WAYS)('gives way to that of a form or a Blob, in %s', async (_, send) => {
    const { client, sentType } = await under(JSON_TYPE);
    await send(client, formData());
    expect(sentType()).toMatch(MULTIPART);
    await send(client, new URLSearchParams({ a: '1' }));
    expect(sentType()).toContain(FORM);
    await send(client, new Blob(['a'], { type: 'text/csv' }));
    expect(sentType()).toBe('text/csv');
  });

  test.each(['application/xml', 'application/soap+xml; charset=utf-8', 'text/csv', FORM, 'multipart/form-data'])(
    'gives way to JSON if it is %s',
    async (type) => {
      const { client, sentType } = await under(type);
      await client.postJson('', { a: 1 });
      expect(sentType()).toBe(JSON_TYPE);
    },
  );

  test.each<[string, string, () => unknown]>([
    ['a string', JSON_TYPE, () => '{}'],
    ['bytes', JSON_TYPE, () => Buffer.from('{}')],
    ['a stream', JSON_TYPE, () => Readable.from(['{}'])],
    ['a Blob with no type', JSON_TYPE, () => new Blob(['{}'])],
    ['an object', 'application/vnd.api+json', () => ({})],
    ['an object', 'application/x-amz-json-1.1', () => ({})],
    ['an object', 'text/plain', () => ({})],
    ['URLSearchParams', `${FORM}; charset=utf-8`, () => new URLSearchParams()],
  ])('labels %s as %s', async (_, type, body) => {
    const { client, sentType } = await under(type);
    await client.post('', body());
    expect(sentType()).toBe(type);
  });

  test('that is multipart gets the boundary', async () => {
    const { client, sentType } = await under('multipart/related');
    await client.post('', formData());
    expect(sentType()).toMatch(/^multipart\/related; boundary=\S+$/);
  });

  test('that is a form still refuses an object, which may be meant as its fields', async () => {
    const { client } = await under(FORM);
    expect(await rejection(client.post('', { a: 1 }))).toMatchObject({ code: 'InvalidRequest' });
  });

  test("loses to the call's, an endpoint's and a handler's, which label any body", async () => {
    const { client, sentType } = await under(JSON_TYPE);
    const body = new Blob(['a'], { type: 'text/csv' });
    await client.post('', body, typed(JSON_TYPE));
    expect(sentType()).toBe(JSON_TYPE);
    await new Api(client).sendXml({ body });
    expect(sentType()).toBe('application/xml');
    await new Api(client).sendXml({ body, ...typed('text/xml') });
    expect(sentType()).toBe('text/xml');
    await client.post('', 'old', { context: { changes: { body, ...typed('text/plain') } } });
    expect(sentType()).toBe('text/plain');
  });
});

test("a client's XML type labels what its serializer writes as XML", async () => {
  const { client, sentType } = await setUp({
    ...typed('text/xml'),
    serializer: { parse: String, stringify: () => '<a/>' },
  });
  await client.post('', { a: 1 });
  expect(sentType()).toBe('text/xml');
});

test.each([
  ['with the form', undefined, { body: formData() }],
  ["for the caller's form", formData(), {}],
])('a multipart type that a handler sets %s gets the boundary', async (_, body, changes) => {
  const { client, sentType } = await setUp();
  await client.post('', body, { context: { changes: { ...changes, ...typed('multipart/form-data') } } });
  expect(sentType()).toMatch(MULTIPART);
});
