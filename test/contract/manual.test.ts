import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { createHttpClient, FileSystemError, HttpRequestError } from 'nestjs-http-client-factory';
import { rejection } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const STRANGER = 'x'.repeat(40);
const OPTIONS = readFileSync('docs/options.md', 'utf8');

/** An unknown key that is near no other is answered with all that are known. */
function keysIn({ message }: Error): string[] {
  return /Use one of: (.*)\.$/.exec(message)?.[1]?.split(', ') ?? [];
}

/** Every group of a client's options, with its keys. */
function groups(path: string[] = []): [path: string, keys: string[]][] {
  let keys: string[] = [];
  try {
    createHttpClient(path.reduceRight<object>((value, key) => ({ [key]: value }), { [STRANGER]: 1 }));
  } catch (error) {
    keys = keysIn(error as Error);
  }
  return keys.length === 0 ? [] : [[path.join('.'), keys], ...keys.flatMap((key) => groups([...path, key]))];
}

const missing = (names: string[], text: string) => names.filter((name) => !text.includes(`\`${name}\``));
const section = (heading: string) => OPTIONS.split(/^#+ /m).find((part) => part.startsWith(`${heading}\n`)) ?? '';

// The keys of `tls` are Node's.
test.each(groups().filter(([path]) => path !== 'tls'))(
  'the reference lists every option of the group "%s"',
  (path, keys) => {
    const row = OPTIONS.split('\n').find((line) => line.startsWith(`| [\`${path}\`]`));
    const text = row ?? section(path === 'connections' ? 'Connections' : 'Client');
    const ofClient = keys.filter((key) => path !== '' || !['name', 'shutdownTimeout'].includes(key));
    expect(missing(ofClient, text)).toEqual([]);
  },
);

test('the reference lists every option of a call', async () => {
  const keys = keysIn(await rejection(makeClient().get('', { [STRANGER]: 1 })));
  expect(keys).toContain('timeout');
  expect(missing(keys, section('Call'))).toEqual([]);
});

test.each([
  ['errors', HttpRequestError],
  ['troubleshooting', HttpRequestError],
  ['streams-and-files', FileSystemError],
  ['troubleshooting', FileSystemError],
])('the page on %s has every code (%#)', (page, codes) => {
  expect(missing(Object.values(codes), readFileSync(`docs/${page}.md`, 'utf8'))).toEqual([]);
});
