// Builds the package into dist/esm and dist/cjs. Neither format alone loads under every Nest version's jest.
// Each entry point becomes one file, since Node takes several times as long to load the same code as 200 modules.
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { rollup } from 'rollup';
import ts from 'typescript';

const root = fileURLToPath(new URL('..', import.meta.url));
const compiled = join(root, 'build', 'libs');
const dist = join(root, 'dist');

/** tsc, unlike the bundler, checks the types and writes the declarations and the decorators' metadata. */
function compile() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const flags = process.argv.includes('--no-check') ? ['--noCheck'] : [];
  const run = spawnSync(process.execPath, [tsc, '-p', 'tsconfig.build.json', ...flags], {
    cwd: root,
    stdio: 'inherit',
  });
  if (run.status !== 0) process.exit(1);
}

const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });

/**
 * Leaves Node less to read at each start. The declarations keep the comments. Other characters than ASCII are escaped,
 * because one of them makes V8 decode the whole file slowly and keep it at two bytes a character.
 */
const compact = {
  name: 'compact',
  transform: (code, file) =>
    printer
      .printFile(ts.createSourceFile(file, code, ts.ScriptTarget.Latest))
      .replace(/[\u0080-\uffff]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`),
};

async function bundle(lib) {
  const entry = join(lib, 'src', 'index.js');
  const graph = await rollup({
    input: join(compiled, entry),
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    treeshake: false,
    plugins: [compact],
    onwarn({ code, message }) {
      // tsc's decorator helpers check a top-level `this` for an existing copy, and work when `this` is undefined.
      if (code !== 'THIS_IS_UNDEFINED') throw new Error(message);
    },
  });
  await graph.write({ file: join(dist, 'esm', entry), format: 'es' });
  await graph.write({
    file: join(dist, 'cjs', entry),
    format: 'cjs',
    esModule: true,
    interop: 'auto',
    // dist/cjs/package.json starts a new package scope, inside which the package cannot require itself by name.
    paths: { 'nestjs-http-client-factory': '../../factory/src/index.js' },
  });
  await graph.close();
}

for (const folder of [compiled, dist]) rmSync(folder, { recursive: true, force: true });
compile();
for (const format of ['esm', 'cjs'])
  cpSync(compiled, join(dist, format), { recursive: true, filter: (path) => !path.endsWith('.js') });
for (const lib of readdirSync(compiled)) await bundle(lib);
writeFileSync(join(dist, 'cjs', 'package.json'), '{ "type": "commonjs" }\n');
