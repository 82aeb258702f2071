// Builds the package twice, into dist/esm and dist/cjs. Neither format alone loads under every Nest version's jest.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const cjs = join(root, 'dist', 'cjs');
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

async function compile(project, ...flags) {
  const compiler = spawn(process.execPath, [tsc, '-p', project, ...flags], { cwd: root, stdio: 'inherit' });
  const [code] = await once(compiler, 'exit');
  return code === 0;
}

/** The CommonJS marker starts a new package scope, inside which the package can no longer require itself by name. */
async function relativizeSelfReferences() {
  for (const name of await readdir(cjs, { recursive: true })) {
    if (!name.endsWith('.js')) continue;
    const file = join(cjs, name);
    const code = await readFile(file, 'utf8');
    const linked = code.replace(/require\("nestjs-http-client-factory(?:\/(\w+))?"\)/g, (_, lib = 'factory') => {
      const entry = relative(dirname(file), join(cjs, lib, 'src', 'index.js'));
      return `require("./${entry.replaceAll(sep, '/')}")`;
    });
    if (linked !== code) await writeFile(file, linked);
  }
}

await rm(join(root, 'dist'), { recursive: true, force: true });
// Both passes read the same source, so one type check is enough.
const check = process.argv.includes('--no-check') ? ['--noCheck'] : [];
const passes = await Promise.all([compile('tsconfig.build.json', ...check), compile('tsconfig.cjs.json', '--noCheck')]);
if (passes.includes(false)) process.exit(1);
await writeFile(join(cjs, 'package.json'), '{ "type": "commonjs" }\n');
await relativizeSelfReferences();
