// Checks README.md and docs/*.md, or the pages given as arguments, against the built package.
// - Each ```ts block is compiled as a module of its own, and then loaded with no network. A value that it only
//   declares (`declare const`) gets a stub. The options of register, configure and forRoot are validated.
// - A block that imports '@jest/globals' is run by jest instead, unless it declares a value.
// - Relative links must point to a file that exists, and their anchors to a heading.
import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stripVTControlCharacters } from 'node:util';
import { compileExamples } from './docs/compile.mjs';
import { brokenLinks } from './docs/links.mjs';
import { isTypeScript, parseMarkdown } from './docs/markdown.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
// The examples are compiled inside the package, so that they can import it by name, and its dev dependencies too.
const folder = join(root, 'build', 'docs');
const TIME_LIMIT = 300_000;

function listPages() {
  if (process.argv.length > 2) return process.argv.slice(2).map((page) => relative(root, resolve(page)));
  const pages = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
  return ['README.md', ...pages.map((name) => `docs/${name}`)];
}

async function load(examples) {
  if (examples.length === 0) return [];
  const outputs = examples.map(({ output }) => output);
  const child = fork(new URL('docs/load.mjs', import.meta.url), outputs, {
    cwd: folder,
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    timeout: TIME_LIMIT,
  });
  const problems = [];
  let last = 0;
  let finished = false;
  child.on('message', ({ index, message, done }) => {
    if (done) finished = true;
    else last = Math.min(index, examples.length - 1);
    if (message !== undefined) problems.push({ ...examples[last], message });
  });
  await once(child, 'close');
  if (finished) return problems;
  const stuck = { ...examples[last], message: 'it ended the process, or never finished loading' };
  return [...problems, stuck, ...(await load(examples.slice(last + 1)))];
}

function runTests(examples) {
  if (examples.length === 0) return [];
  const jest = createRequire(import.meta.url).resolve('jest/bin/jest');
  const results = join(folder, 'jest.json');
  const flags = ['--runInBand', '--json', `--outputFile=${results}`, `--roots=${folder}`, '--testMatch=**/*.ts'];
  const sources = examples.map(({ source }) => source);
  const run = spawnSync(process.execPath, [jest, ...flags, '--runTestsByPath', ...sources], {
    cwd: root,
    timeout: TIME_LIMIT,
  });
  if (!existsSync(results)) throw new Error(`jest gave no results.\n${run.error ?? run.stderr}`);
  const { testResults } = JSON.parse(readFileSync(results, 'utf8'));
  return examples.flatMap((example) => {
    const { status, message = 'it was not run' } = testResults.find(({ name }) => name === example.source) ?? {};
    return status === 'passed' ? [] : [{ ...example, message: `under jest:\n${stripVTControlCharacters(message)}` }];
  });
}

if (!existsSync(join(root, 'dist'))) {
  console.error('The package is not built. Run "npm run build" first.');
  process.exit(1);
}
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });

const pages = listPages();
const problems = [];
const examples = [];
for (const page of pages) {
  if (!existsSync(join(root, page))) {
    problems.push({ page, line: 1, message: 'there is no such page' });
    continue;
  }
  const { blocks, prose } = parseMarkdown(readFileSync(join(root, page), 'utf8'));
  problems.push(...brokenLinks(root, page, prose));
  for (const block of blocks) {
    if (!block.closed) problems.push({ page, line: block.line, message: 'the code block is never closed' });
    else if (isTypeScript(block)) examples.push({ page, ...block });
  }
}

const { compiled, problems: errors } = compileExamples(examples, folder);
const isTest = ({ code }) => /from ['"]@jest\/globals['"]/.test(code);
const modules = compiled.filter((example) => !isTest(example));
const tests = compiled.filter((example) => isTest(example) && !example.declares);
problems.push(...errors, ...(await load(modules)), ...runTests(tests));

problems.sort((one, other) => one.page.localeCompare(other.page) || one.line - other.line);
for (const line of new Set(problems.map(({ page, line, message }) => `${page}:${line}: ${message}`)))
  console.error(line);
console.log(
  `${pages.length} pages, ${examples.length} examples: ${compiled.length} compiled, ${modules.length} loaded, ` +
    `${tests.length} run as tests. Problems: ${problems.length}.`,
);
if (problems.length > 0) process.exitCode = 1;
