import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import PackageForm from 'form-data';
import { fault, MockHttp, nodeHandler, type RecordedRequest } from 'nestjs-http-client-factory/testing';
import { closedPort, rejection, serve, tempDir, until } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

// Larger than the 2 MiB that the package is willing to buffer.
const CONTENT = randomBytes(3_000_000);
const AGAIN = { status: 307, headers: { location: '/again' } };

function formWith(file: unknown, form = new PackageForm()): PackageForm {
  form.append('note', 'déjà vu');
  form.append('file', file, 'scan.png');
  form.append('count', 2);
  return form;
}

function fileStream() {
  const path = join(tempDir(), 'scan.png');
  writeFileSync(path, CONTENT);
  return createReadStream(path);
}

async function expectWholeForm({ headers, body }: RecordedRequest): Promise<void> {
  const form = await new Response(body, { headers: { 'content-type': headers['content-type']! } }).formData();
  const file = form.get('file') as File;
  expect([form.get('note'), form.get('count'), file.name, file.type]).toEqual([
    'déjà vu',
    '2',
    'scan.png',
    'image/png',
  ]);
  expect(CONTENT.equals(Buffer.from(await file.arrayBuffer()))).toBe(true);
}

describe.each([false, true])('a form of the form-data package is sent as multipart (HTTP/2: %s)', (http2) => {
  test.each<[string, () => unknown, boolean]>([
    ['bytes', () => CONTENT, true],
    ['a file', fileStream, true],
    ['a stream of unknown length', () => Readable.from([CONTENT.subarray(0, 9), CONTENT.subarray(9)]), false],
  ])('with %s', async (_, file, hasLength) => {
    const server = await serve({}, { http2 });
    const client = makeClient({
      headers: { 'content-type': 'application/json' },
      connections: { http2: http2 && 'prior-knowledge' },
    });
    await client.post(server.url, formWith(file()));
    const sent = server.requests[0]!;
    await expectWholeForm(sent);
    expect(sent.headers['content-length']).toBe(hasLength ? String(sent.body.length) : undefined);
  });
});

test("works beside the form's own getHeaders(), through fetch, and after request.bytes()", async () => {
  const server = await serve();
  const form = new PackageForm();
  form.setBoundary('needs: quotes');
  await makeClient().post(server.url, formWith(CONTENT, form), { headers: form.getHeaders() });
  await makeClient().fetch(server.url, { method: 'POST', body: formWith(fileStream()) as any });
  const signing = makeClient({ handlers: [async (request, next) => (await request.bytes(), next(request))] });
  await signing.post(server.url, formWith(fileStream()));
  expect(server.requestCount).toBe(3);
  for (const sent of server.requests) await expectWholeForm(sent);
});

test('a form that is all in memory goes as the package writes it, again for a redirect and for another call', async () => {
  const server = (await serve()).enqueue(AGAIN);
  const form = formWith(Buffer.from('bytes'));
  await makeClient().post(server.url, form);
  await makeClient().post(server.url, form);
  expect(server.requests.map(({ body }) => String(body))).toEqual(Array(3).fill(String(form.getBuffer())));
});

test('a form with no fields is a valid empty one', async () => {
  const server = await serve();
  const form = new PackageForm();
  await makeClient().post(server.url, form);
  expect(String(server.requests[0]?.body)).toBe(`--${form.getBoundary()}--\r\n`);
});

test('MockHttp gives its bytes', async () => {
  const mock = new MockHttp();
  mock.post('http://api.test/').reply(({ bytes }) => ({ body: bytes }));
  const form = formWith(Buffer.from('bytes'));
  const response = await makeClient({ primaryHandler: mock }).post('http://api.test/', form);
  expect(await response.text()).toBe(String(form.getBuffer()));
});

describe('a form with a stream', () => {
  test('is read no faster than it is sent', async () => {
    const server = await serve(nodeHandler((request) => void request.resume()));
    let [made, sent, lead] = [0, 0, 0];
    function* chunks() {
      for (;;) {
        lead = Math.max(lead, (made += 65_536) - sent);
        yield Buffer.alloc(65_536);
      }
    }
    const controller = new AbortController();
    const call = makeClient().post(server.url, formWith(Readable.from(chunks(), { objectMode: false })), {
      signal: controller.signal,
      onUploadProgress: ({ loaded }) => void ((sent = loaded) > 20_000_000 && controller.abort()),
    });
    expect(await rejection(call)).toMatchObject({ code: 'Canceled' });
    expect(lead).toBeLessThan(2_000_000);
  });

  test.each<[string, (form: PackageForm, url: string) => Promise<unknown>]>([
    ['was sent by an earlier call', (form, url) => makeClient().post(url, form)],
    ['was piped elsewhere', (form) => once(form.pipe(new PassThrough()).resume(), 'end')],
  ])('is refused if it %s', async (_, use) => {
    const [other, server] = [await serve(), await serve()];
    const form = formWith(fileStream());
    await use(form, other.url);
    expect(await rejection(makeClient().post(server.url, form))).toMatchObject({
      code: 'InvalidRequest',
      requestSent: false,
      message: expect.stringContaining('already been sent'),
    });
  });

  test('is refused if that stream was read before', async () => {
    const stream = fileStream().resume();
    await once(stream, 'close');
    const error = await rejection(makeClient().post((await serve()).url, formWith(stream)));
    expect(error).toMatchObject({ code: 'InvalidRequest', requestSent: false });
  });

  test("leaves the app's inbound request to be answered when the call fails", async () => {
    const closed = `http://127.0.0.1:${await closedPort()}`;
    const app = await serve(
      nodeHandler(async (request, response) => {
        const ended = once(request, 'end');
        const { code } = await rejection(makeClient().post(closed, formWith(request)));
        await ended;
        response.end(code);
      }),
    );
    expect(await (await makeClient().post(app.url, CONTENT)).text()).toBe('ConnectionError');
  });

  test('is not sent again for a redirect', async () => {
    const error = await rejection(makeClient().post((await serve(AGAIN)).url, formWith(fileStream())));
    expect(error).toMatchObject({ code: 'InvalidRequest', status: 307 });
  });

  test('fails with the error of a file that is not there', async () => {
    const form = formWith(createReadStream(join(tempDir(), 'absent')));
    const error = await rejection(makeClient().post((await serve()).url, form));
    expect(error).toMatchObject({ code: 'InvalidRequest', cause: { code: 'ENOENT' } });
  });

  test.each([new Error('disk'), undefined])('fails if that stream is destroyed on the way, with %s', async (cause) => {
    const stream = new PassThrough();
    const call = makeClient().post((await serve()).url, formWith(stream), {
      onUploadProgress: () => void stream.destroy(cause),
    });
    expect(await rejection(call)).toMatchObject({
      code: 'InvalidRequest',
      cause: cause ?? { code: 'ERR_STREAM_PREMATURE_CLOSE' },
    });
  });

  test.each([
    ['its URL is refused', async () => 'not a URL'],
    ['nobody listens', async () => `http://127.0.0.1:${await closedPort()}`],
    ['the call times out', async () => (await serve(fault.hang())).url],
  ])('has every stream closed when %s', async (_, url) => {
    const streams = [new PassThrough(), fileStream()];
    const form = formWith(streams[0]);
    form.append('second', streams[1]);
    await rejection(makeClient().post(await url(), form, { timeout: 100 }));
    await until(() => streams.every(({ closed }) => closed));
    expect(streams.map(({ destroyed }) => destroyed)).toEqual([true, true]);
  });
});
