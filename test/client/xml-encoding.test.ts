import { expect, test } from '@jest/globals';
import { HttpResponse } from 'nestjs-http-client-factory';
import { rejection, serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const xml = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?><a>café</a>`;
const LATIN = xml('ISO-8859-1');
const typed = (type: string) => ({ 'content-type': type });

test.each<[string, string, string, BufferEncoding]>([
  ['the prolog', 'application/xml', LATIN, 'latin1'],
  ['the prolog, under a suffix', 'application/soap+xml; action="a"', LATIN, 'latin1'],
  ['a prolog with other quotes and blanks', 'text/xml', `<?xml version='1.0'\n encoding = 'latin1' ?>é`, 'latin1'],
  ['the prolog, past an unknown charset', 'text/xml; charset=none', LATIN, 'latin1'],
  ['the prolog, under another type, if it cannot be UTF-8', 'text/plain', LATIN, 'latin1'],
  ['UTF-8, under another type, if it can be', 'text/plain', LATIN, 'utf8'],
  ['the charset, before the prolog', 'application/xml; charset=utf-8', LATIN, 'utf8'],
  ['a BOM, before the prolog', 'application/xml', `\ufeff${LATIN}`, 'utf8'],
  ['its first bytes, for UTF-16 with no BOM', 'application/xml', xml('UTF-16'), 'utf16le'],
  ['UTF-8, if the prolog claims UTF-16 in single bytes', 'application/xml', xml('UTF-16'), 'utf8'],
  ['UTF-8, if the prolog names something unknown', 'application/xml', xml('none'), 'utf8'],
  ['UTF-8, if only an element names an encoding', 'text/xml', '<?xml version="1.0"?><é encoding="latin1"/>', 'utf8'],
])('XML is decoded by %s', async (_, type, text, encoding) => {
  const { url } = await serve({ headers: typed(type), body: Buffer.from(text, encoding) });
  const expected = text.replace('\ufeff', '');
  expect(await makeClient().getText(url)).toBe(expected);
  expect(await (await makeClient().stream(url)).text()).toBe(expected);
});

test('the body of a failed status is decoded by its prolog too', async () => {
  const { url } = await serve({ status: 500, headers: typed('text/xml'), body: Buffer.from(LATIN, 'latin1') });
  expect((await rejection(makeClient().get(url))).body).toBe(LATIN);
});

test('XML that a handler gives as text reads back the same, whatever its prolog names', async () => {
  const received = new HttpResponse({ headers: typed('text/xml'), body: Buffer.from(LATIN, 'latin1') });
  expect(await received.with({ body: await received.text() }).text()).toBe(LATIN);
  expect(await new HttpResponse({ headers: typed('text/xml'), body: LATIN }).text()).toBe(LATIN);
});
