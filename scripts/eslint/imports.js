import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PACKAGE = 'nestjs-http-client-factory';

/** The factory's folders, lowest first. Each imports values only from those before it. */
const LAYERS = [
  'errors',
  'support',
  'message',
  'transport',
  'resilience',
  'discovery',
  'handlers',
  'content',
  'client',
  'configuration',
  'nest',
];

function locate(file) {
  const [group, name, , folder, ...rest] = relative(ROOT, file).split(sep);
  return { project: `${group}/${name}`, layer: rest.length > 0 ? folder : undefined };
}

/** Files beside the folders, such as the entry point, stand above them all. */
function rank(layer) {
  return layer === undefined ? LAYERS.length : LAYERS.indexOf(layer);
}

function isPackage(specifier, name) {
  return specifier === name || specifier.startsWith(`${name}/`);
}

function sourceFile(importer, specifier) {
  return resolve(dirname(importer), specifier.replace(/\.js$/, '.ts'));
}

/** Visits every static or dynamic import and re-export as (node, specifier, typeOnly). */
function onImports(visit) {
  const listener = (node) => {
    if (typeof node.source?.value !== 'string') return;
    visit(node, node.source.value, node.importKind === 'type' || node.exportKind === 'type');
  };
  return {
    ImportDeclaration: listener,
    ImportExpression: listener,
    ExportAllDeclaration: listener,
    ExportNamedDeclaration: listener,
  };
}

function objection(file, specifier, typeOnly) {
  const from = locate(file);
  const inFactory = from.project === 'libs/factory';
  if (specifier.startsWith('.')) {
    const to = locate(sourceFile(file, specifier));
    if (to.project !== from.project && to.project.startsWith('libs/'))
      return `Import ${to.project} by the package's name.`;
    if (!inFactory || typeOnly) return undefined;
    if (rank(from.layer) < 0) return `Give ${from.layer}/ a place in LAYERS, in scripts/eslint/imports.js.`;
    if (rank(to.layer) <= rank(from.layer)) return undefined;
    return `${from.layer}/ may import only types from ${to.layer ?? 'the entry point'}. The order is ${LAYERS.join(', ')}.`;
  }
  if (
    isPackage(specifier, 'undici') &&
    from.project.startsWith('libs/') &&
    !(inFactory && from.layer === 'transport')
  ) {
    return 'Only transport/ imports undici.';
  }
  if (inFactory && isPackage(specifier, '@nestjs') && from.layer !== 'nest') return 'Only nest/ imports @nestjs/*.';
  if (inFactory && isPackage(specifier, PACKAGE)) return 'The factory imports its own files by relative path.';
  return undefined;
}

const direction = {
  meta: { type: 'problem', schema: [] },
  create: (context) =>
    onImports((node, specifier, typeOnly) => {
      const message = objection(context.filename, specifier, typeOnly);
      if (message) context.report({ node, message });
    }),
};

const parsed = new Map();

/** The project files that `file` loads at run time. */
function valueImports(file) {
  const text = ts.sys.readFile(file) ?? '';
  if (parsed.get(file)?.text !== text) {
    const imports = ts
      .createSourceFile(file, text, ts.ScriptTarget.Latest)
      .statements.filter((node) => node.moduleSpecifier?.text.startsWith('.'))
      .filter((node) => !ts.isTypeOnlyImportOrExportDeclaration(node.importClause ?? node) && !node.isTypeOnly)
      .map((node) => sourceFile(file, node.moduleSpecifier.text));
    parsed.set(file, { text, imports });
  }
  return parsed.get(file).imports;
}

function findPath(from, to, seen) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of valueImports(from)) {
    const path = findPath(next, to, seen);
    if (path) return [from, ...path];
  }
  return undefined;
}

const noCycles = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const seen = new Set();
    return onImports((node, specifier, typeOnly) => {
      if (typeOnly || !specifier.startsWith('.')) return;
      const path = findPath(sourceFile(context.filename, specifier), context.filename, seen);
      if (path)
        context.report({ node, message: `Import cycle: ${path.map((file) => relative(ROOT, file)).join(' -> ')}` });
    });
  },
};

export const imports = { rules: { direction, 'no-cycles': noCycles } };
