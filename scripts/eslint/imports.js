import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PACKAGE = 'nestjs-http-client-factory';

/** The factory's folders, lowest first. Each imports only from those before it, types included. */
const LAYERS = [
  'support',
  'errors',
  'options',
  'message',
  'call',
  'transport',
  'features',
  'observability',
  'client',
  'configuration',
  'nest',
];

function locate(file) {
  const [group, name, , folder, ...rest] = relative(ROOT, file).split(sep);
  return { project: `${group}/${name}`, layer: rest.length > 0 ? folder : undefined };
}

/** A file outside the layer folders, such as the entry point, ranks above every layer. */
function rank(layer) {
  return layer === undefined ? LAYERS.length : LAYERS.indexOf(layer);
}

function isPackage(specifier, name) {
  return specifier === name || specifier.startsWith(`${name}/`);
}

function sourceFile(importer, specifier) {
  return resolve(dirname(importer), specifier.replace(/\.js$/, '.ts'));
}

/** Visits every static or dynamic import and re-export as (node, specifier). */
function onImports(visit) {
  const listener = (node) => {
    if (typeof node.source?.value === 'string') visit(node, node.source.value);
  };
  return {
    ImportDeclaration: listener,
    ImportExpression: listener,
    TSImportType: listener,
    ExportAllDeclaration: listener,
    ExportNamedDeclaration: listener,
  };
}

function violation(file, specifier) {
  const from = locate(file);
  const inFactory = from.project === 'libs/factory';
  if (specifier.startsWith('.')) {
    const to = locate(sourceFile(file, specifier));
    if (to.project !== from.project && to.project.startsWith('libs/'))
      return `Import ${to.project} by the package's name.`;
    if (!inFactory) return undefined;
    if (rank(from.layer) < 0) return `Give ${from.layer}/ a place in LAYERS, in scripts/eslint/imports.js.`;
    if (rank(to.layer) <= rank(from.layer)) return undefined;
    return `${from.layer}/ may not import from ${to.layer ?? 'the entry point'}. The order is ${LAYERS.join(', ')}.`;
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
    onImports((node, specifier) => {
      const message = violation(context.filename, specifier);
      if (message) context.report({ node, message });
    }),
};

const parsed = new Map();

/** The project files that `file` imports, for values or for types. */
function importsOf(file) {
  const text = ts.sys.readFile(file) ?? '';
  if (parsed.get(file)?.text !== text) {
    const imports = ts
      .preProcessFile(text)
      .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
      .map(({ fileName }) => sourceFile(file, fileName));
    parsed.set(file, { text, imports });
  }
  return parsed.get(file).imports;
}

function findPath(from, to, seen) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const path = findPath(next, to, seen);
    if (path) return [from, ...path];
  }
  return undefined;
}

const noCycles = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const seen = new Set();
    return onImports((node, specifier) => {
      if (!specifier.startsWith('.')) return;
      const path = findPath(sourceFile(context.filename, specifier), context.filename, seen);
      if (path)
        context.report({ node, message: `Import cycle: ${path.map((file) => relative(ROOT, file)).join(' -> ')}` });
    });
  },
};

export const imports = { rules: { direction, 'no-cycles': noCycles } };
