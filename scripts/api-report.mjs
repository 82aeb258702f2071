// Compares the built package's public API with the reports in api/. With --update, rewrites them.
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const root = fileURLToPath(new URL('..', import.meta.url));
const { update } = parseArgs({ options: { update: { type: 'boolean', default: false } } }).values;
const configObjectFullPath = join(root, 'api', 'api-extractor.json');
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

if (!existsSync(join(root, 'dist', 'esm'))) {
  console.error('The package is not built. Run "npm run build" first.');
  process.exit(1);
}

// The other entry points import the main one by the package's name. Unless that resolves into node_modules, API
// Extractor treats the main entry point's types as their own, and reports them as missing from their exports.
const stage = join(root, 'build', 'api');
const installed = join(stage, 'node_modules', manifest.name);
const packageJsonFullPath = join(stage, 'package.json');
rmSync(stage, { recursive: true, force: true });
for (const copy of [stage, installed])
  cpSync(join(root, 'dist', 'esm'), join(copy, 'dist', 'esm'), { recursive: true });
writeFileSync(join(installed, 'package.json'), JSON.stringify(manifest));
writeFileSync(packageJsonFullPath, JSON.stringify({ name: manifest.name, type: 'module' }));

const entries = Object.entries(manifest.exports)
  .filter(([, target]) => target.import !== undefined)
  .map(([path, target]) => ({
    name: path === '.' ? 'factory' : basename(path),
    types: join(stage, target.import.types),
  }));

function configure({ name, types }) {
  const configObject = ExtractorConfig.loadFile(configObjectFullPath);
  configObject.mainEntryPointFilePath = types;
  configObject.apiReport.reportFileName = name;
  configObject.compiler.overrideTsconfig.files = [types];
  return ExtractorConfig.prepare({ configObject, configObjectFullPath, packageJsonFullPath });
}

const compilerState = CompilerState.create(configure(entries[0]), {
  additionalEntryPoints: entries.map(({ types }) => types),
});

for (const entry of entries) {
  const { errorCount, apiReportChanged } = Extractor.invoke(configure(entry), {
    compilerState,
    localBuild: update,
    printApiReportDiff: !update,
    messageCallback(message) {
      // These messages are hidden because the code below prints the same facts, with this project's commands.
      if (/^console-(preamble|compiler-version|api-report-(not-)?c)/.test(message.messageId)) message.handled = true;
    },
  });
  const stale = apiReportChanged && !update;
  let verdict = apiReportChanged ? 'updated' : 'up to date';
  if (stale) verdict = 'differs from the built package. If the change is meant, run "npm run api:update"';
  console.log(`api/${entry.name}.api.md: ${verdict}${errorCount > 0 ? `; ${errorCount} error(s) above` : ''}`);
  if (stale || errorCount > 0) process.exitCode = 1;
}
