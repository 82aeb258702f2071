import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Node, ParseError } from 'jsonc-parser';
import { printable } from '../support/redaction.js';
import { loadJsonc } from './jsonc.js';
import { sectionNamed } from './option-names.js';
import { settingsError } from './settings-path.js';
import { MAX_DEPTH, type Setting } from './settings-tree.js';

const MAX_FILE_SIZE = 4 * 1024 * 1024;

const SYNTAX_PROBLEMS: Readonly<Record<string, string>> = {
  InvalidSymbol: 'there is something that is not JSON; text needs straight double quotes',
  PropertyNameExpected: 'a key in double quotes is missing',
  ValueExpected: 'a value is missing',
  ColonExpected: 'a colon is missing',
  CommaExpected: 'a comma is missing',
  CloseBraceExpected: 'a closing brace is missing',
  CloseBracketExpected: 'a closing bracket is missing',
  EndOfFileExpected: 'there is more after the closing brace',
  UnexpectedEndOfComment: 'a comment is not closed',
  UnexpectedEndOfString: 'a string is not closed',
  InvalidEscapeCharacter: 'a backslash in a string must be written twice',
  InvalidCharacter: 'a string holds a tab or another control character',
};

/** The values in a file's `HttpClients` and `Services` sections. An optional file that does not exist has none. */
export function readSettingsFile(file: string | URL, optional: boolean): Setting[] {
  const path = typeof file === 'string' ? resolve(file) : fileURLToPath(file);
  const name = printable(path, 1024);
  const bytes = readBytes(path, name, optional);
  if (bytes === undefined) return [];
  const { text, lossy } = decode(bytes, name);
  const place = locator(text);
  const root = parse(text, name, place);
  const settings: Setting[] = [];

  function collect(node: Node, keys: readonly string[], offset: number): void {
    const source = `${name}, line ${place(offset).line}`;
    if (lossy && [...keys, node.value].some((item) => typeof item === 'string' && item.includes('\ufffd')))
      throw settingsError(`${source} is not valid UTF-8. Save the file as UTF-8.`);
    if (node.type !== 'object' && node.type !== 'array') {
      settings.push({ path: keys, value: scalarOf(node, text), source });
      return;
    }
    settings.push({ path: keys, value: { container: node.type }, source });
    if (keys.length <= MAX_DEPTH) collectMembers(node, keys);
  }

  function collectMembers(node: Node, keys: readonly string[]): void {
    for (const [index, member] of (node.children ?? []).entries()) {
      const [key, value = member] = member.type === 'property' ? (member.children ?? []) : [];
      const written = key === undefined ? String(index) : (key.value as string);
      // "HttpClients:GitHub:Timeout" is how .NET's user secrets are written. Further down, a colon may be part of a name.
      const path = [...keys, ...(keys.length < 3 ? written.split(':') : [written])];
      if (sectionNamed(path[0] ?? '') !== undefined) collect(value, path, member.offset);
    }
  }

  collectMembers(root, []);
  return settings;
}

function readBytes(path: string, name: string, optional: boolean): Buffer | undefined {
  let problem: string;
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= MAX_FILE_SIZE) return readFileSync(path);
    problem = stats.isFile() ? 'is larger than 4 MiB' : 'is not a file';
  } catch (error) {
    const { code = 'unknown error' } = error as NodeJS.ErrnoException;
    if (code !== 'ENOENT') throw settingsError(`${name} cannot be read (${code}).`, error);
    if (optional) return undefined;
    throw settingsError(`${name} does not exist. Correct the path, or pass { path, optional: true }.`, error);
  }
  throw settingsError(`${name} ${problem}. Give the path of a JSON settings file.`);
}

/** Bytes that are not UTF-8 do no harm in a comment or in another section, so they only make the text `lossy`. */
function decode(bytes: Buffer, name: string): { text: string; lossy: boolean } {
  const start = bytes.toString('hex', 0, 4);
  if (/^(?:0000|....0000)/.test(start)) throw settingsError(`${name} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
  // With no byte order mark, UTF-16 is detected by the zero byte in the first character.
  const bigEndian = /^(?:feff|00)/.test(start);
  if (!bigEndian && !/^(?:fffe|..00)/.test(start))
    return { text: bytes.toString().replace(/^\ufeff+/, ''), lossy: !isUtf8(bytes) };
  const units = bytes.subarray(0, bytes.length - (bytes.length % 2));
  return { text: (bigEndian ? units.swap16() : units).toString('utf16le').replace(/^\ufeff+/, ''), lossy: false };
}

type Locator = (offset: number) => { line: number; column: number };

/** Lines and columns count from 1. Offsets must come in ascending order, so that the text is scanned once. */
function locator(text: string): Locator {
  const breaks = text.matchAll(/\r\n?|\n/g);
  let [line, start, next] = [1, 0, breaks.next()];
  return (offset) => {
    for (; next.done !== true && next.value.index < offset; next = breaks.next()) {
      line++;
      start = next.value.index + next.value[0].length;
    }
    return { line, column: offset - start + 1 };
  };
}

function parse(text: string, name: string, place: Locator): Node {
  const { parseTree, printParseErrorCode } = loadJsonc();
  const errors: ParseError[] = [];
  let root: Node | undefined;
  try {
    root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  } catch (error) {
    throw settingsError(`${name} is nested too deeply to be read.`, error);
  }
  const [first] = errors;
  if (first !== undefined) {
    const { line, column } = place(first.offset);
    const problem = /[^\S \t\r\n]|\p{Cf}/u.test(text.charAt(first.offset))
      ? 'there is an invisible character, such as a no-break space'
      : (SYNTAX_PROBLEMS[printParseErrorCode(first.error)] ?? 'a number or an escape is not valid');
    throw settingsError(`${name}, line ${line}, column ${column}: ${problem}.`);
  }
  if (root?.type === 'object') return root;
  throw settingsError(`${name} ${root === undefined ? 'is empty' : 'is not a JSON object'}. It must hold at least {}.`);
}

/** A number that would not print as it is written, such as the version 1.10 or a long id, stays text. */
function scalarOf({ value, offset, length }: Node, text: string): string | number | boolean | null {
  if (typeof value !== 'number') return value as string | boolean | null;
  const written = text.slice(offset, offset + length);
  return written === String(value) || /e/i.test(written) ? value : written;
}
