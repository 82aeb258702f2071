import { describe, expect, jest, test } from '@jest/globals';
import nodeModule from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { loadHttpConfiguration } from 'nestjs-http-client-factory';
import { onCleanup, tempDir } from '../support/index.js';
import { load, mistake, settingsFile } from './settings.js';

const TEXT = `{
  // Café
  "Logging": { "Level": 1, "level": 2 },
  "httpclients": {
    /* the public API */
    "GitHub": { "BaseAddress": "https://api.github.com/", "Query": { "city": "Zürich" }, },
  },
}`;
const SETTINGS = { HttpClients: { GitHub: { BaseAddress: 'https://api.github.com/', Query: { city: 'Zürich' } } } };
const client = (options: string) => `{ "HttpClients": { "A": {\n${options} } } }`;

test.each<[string, string | Buffer]>([
  ['UTF-8', TEXT],
  ['UTF-8 with a BOM', `\ufeff${TEXT}`],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['CR', TEXT.replaceAll('\n', '\r')],
  ['UTF-16 LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16 BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ['UTF-16 LE with no BOM', Buffer.from(TEXT, 'utf16le')],
  ['UTF-16 BE with no BOM', Buffer.from(TEXT, 'utf16le').swap16()],
  ['Latin-1 in a comment alone', Buffer.from(TEXT.replace('ü', '\\u00fc'), 'latin1')],
])('reads %s, with comments, trailing commas and other sections', (_, content) => {
  expect(load(content)).toEqual(SETTINGS);
});

test('keys with colons, as in user secrets, join the nested ones', () => {
  const file = { 'HttpClients:A:Auth:Bearer': 't', HttpClients: { a: { BaseUrl: 'http://a', Query: { 'x:y': 1 } } } };
  expect(load(file)).toEqual({
    HttpClients: { A: { Auth: { Bearer: 't' }, BaseUrl: 'http://a', Query: { 'x:y': 1 } } },
  });
});

test('a number keeps the digits that it is written with', () => {
  const settings = load(client('"Headers": { "v": 1.10, "id": 12345678901234567891, "n": 5 }, "Timeout": 1e3'));
  expect(settings.HttpClients?.A).toEqual({ Headers: { v: '1.10', id: '12345678901234567891', n: 5 }, Timeout: 1000 });
});

test('a later file overrides an earlier one, and an optional one may be missing', () => {
  const file = [
    settingsFile({ HttpClients: { A: { BaseAddress: 'http://dev', Timeout: '1s', Resilience: { Retry: false } } } }),
    { path: join(tempDir(), 'missing.json'), optional: true },
    pathToFileURL(settingsFile({ httpClients: { a: { baseUrl: 'http://live', resilience: null } } })),
  ];
  expect(loadHttpConfiguration({ file, env: {} })).toEqual({
    HttpClients: { A: { BaseAddress: 'http://live', Timeout: '1s', Resilience: null } },
  });
});

test('__proto__ is a key like any other', () => {
  const settings = load('{ "__proto__": { "x": 1 }, "HttpClients": { "__proto__": { "Timeout": 5 } } }', {
    HttpClients__constructor__Timeout: '6',
  });
  expect(Object.entries(settings.HttpClients!)).toEqual([
    ['__proto__', { Timeout: 5 }],
    ['constructor', { Timeout: '6' }],
  ]);
  expect(Object.keys(Object.prototype)).toEqual([]);
  expect(mistake(() => load(client('"__proto__": { "timeout": 1 }'))).option).toBe('HttpClients.A.__proto__');
});

describe('mistakes', () => {
  test.each<[string, string | Buffer, string | RegExp]>([
    [
      'a missing comma',
      '{\r\n  "a": "hunter2"\r\n  "b": 1 }',
      'appsettings.json, line 3, column 3: a comma is missing',
    ],
    ['a bare word', '{ "a": hunter2 }', 'line 1, column 8: there is something that is not JSON'],
    ['an open string', '{ "a": "hunter2\n}', 'line 1, column 8: a string is not closed'],
    ['a Windows path', '{ "a": "C:\\hunter2" }', 'a backslash in a string must be written twice'],
    ['a no-break space', '{\u00a0"a": 1 }', 'line 1, column 2: there is an invisible character'],
    ['a cut file', '{ "a": {', 'a closing brace is missing'],
    ['an empty file', '// nothing', 'is empty'],
    ['an array', '[]', 'is not a JSON object'],
    ['Latin-1 in a value', Buffer.from(TEXT, 'latin1'), 'line 6 is not valid UTF-8'],
    ['UTF-32', Buffer.from('fffe00007b0000007d000000', 'hex'), 'is neither UTF-8 nor UTF-16'],
    ['a huge file', ' '.repeat(4 * 1024 * 1024 + 1), 'is larger than 4 MiB'],
    ['endless nesting', `{ "a": ${'['.repeat(200_000)}`, 'is nested too deeply'],
    ['deep nesting', client(`"Query": ${'['.repeat(40)}${']'.repeat(40)}`), 'more than 32 levels'],
    [
      'a key twice',
      client('"Timeout": 1,\n"timeout": 2'),
      /"HttpClients.A.timeout" is set twice: .*line 2 and .*line 3/,
    ],
    ['a key and its alias', client('"BaseUrl": "http://a", "BaseAddress": "http://hunter2"'), 'is set twice'],
    ['a value and an object', client('"Auth": "hunter2", "Auth": { "Bearer": "x" }'), 'is set twice'],
    [
      'a wrong key',
      client('"Timout": "hunter2"'),
      /"HttpClients.A.Timout" is not an option. Did you mean "timeout"\? .*line 2/,
    ],
  ])('%s', (_, content, message) => {
    const error = mistake(() => load(content));
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain('hunter2');
  });

  test.each<[object, string]>([
    [{ BaseAddress: 'hunter2' }, 'BaseAddress'],
    [{ BASEURL: '' }, 'BASEURL'],
    [{ Timeout: 'hunter2' }, 'Timeout'],
    [{ Auth: 4711 }, 'Auth'],
    [{ Auth: { Basic: { Password: 'hunter2' } } }, 'Auth.Basic.username'],
    [{ DefaultHeaders: { 'X-Key': 'hunter2\nx' } }, 'DefaultHeaders'],
    [{ Resilience: { RETRY: { MaxRetries: 4711 } } }, 'Resilience.RETRY.MaxRetries'],
    [{ AllowedOrigins: ['http://a', 'hunter2'] }, 'AllowedOrigins[1]'],
    [{ AllowedOrigins: 'hunter2' }, 'AllowedOrigins'],
    [{ Handlers: ['hunter2'] }, 'Handlers[0]'],
  ])('%j is reported at %s, as it is written and without the value', (options, path) => {
    const error = mistake(() => load({ HttpClients: { GitHub: options } }));
    expect(error).toMatchObject({ client: 'GitHub', option: `HttpClients.GitHub.${path}` });
    expect(error.message).toContain(`"HttpClients.GitHub.${path}"`);
    expect(error.message).not.toMatch(/hunter2|4711/);
  });

  test.each<[object, string]>([
    [{ HttpClients: [{ Name: 'a' }] }, 'HttpClients'],
    [{ HttpClients: { A: 'http://a' } }, 'HttpClients.A'],
    [{ HttpClients: { '*': {} } }, 'HttpClients.*'],
    [{ Services: { a: { https: ['https://a', 'not a url'] } } }, 'Services.a.https[1]'],
    [{ Services: { a: ['http://a:99999'] } }, 'Services.a[0]'],
  ])('%j is reported at %s', (settings, option) => {
    expect(mistake(() => load(settings)).option).toBe(option);
  });

  test.each<[() => any, string]>([
    [() => ({ file: join(tempDir(), 'missing.json') }), 'missing.json does not exist'],
    [() => ({ file: tempDir() }), 'is not a file'],
    [() => ({ file: '' }), 'must be a path or a file: URL'],
    [() => ({ file: new URL('http://localhost/a.json') }), 'must be a path or a file: URL'],
    [() => ({ files: 'a.json' }), 'Did you mean "file"?'],
    [() => 'appsettings.json', "such as { file: 'appsettings.json' }"],
  ])('in the arguments: %#', (sources, message) => {
    expect(mistake(() => loadHttpConfiguration(sources())).message).toContain(message);
  });
});

test('a bundle that lacks the parser is told what to do, and can still read variables', () => {
  const cause = new Error("Cannot find module 'jsonc-parser'");
  const spy = jest.spyOn(nodeModule, 'createRequire').mockImplementation(() => {
    throw cause;
  });
  onCleanup(() => spy.mockRestore());
  expect(mistake(() => load({}))).toMatchObject({ message: expect.stringContaining('In a bundle, keep'), cause });
  expect(loadHttpConfiguration({ env: { HttpClients__A__Timeout: '1s' } })).toEqual({
    HttpClients: { A: { Timeout: '1s' } },
  });
});
