import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import ts from 'typescript';

const OPTIONS = {
  target: ts.ScriptTarget.ES2022,
  lib: ['lib.es2023.d.ts'],
  module: ts.ModuleKind.NodeNext,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ['node'],
  strict: true,
  isolatedModules: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  skipLibCheck: true,
};

/**
 * Compiles the examples in one run. Gives the errors, and the examples that have none, each with its `source` and
 * `output` files and the values that it only declares.
 */
export function compileExamples(examples, folder) {
  const files = examples.map((example) => {
    const source = join(folder, `${example.page.replace(/[\\/]/g, '-')}-${example.line}.ts`);
    // Padded, so that a line of the file is the same line of the page.
    writeFileSync(source, '\n'.repeat(example.line - 1) + example.code);
    return { ...example, source, output: source.replace(/\.ts$/, '.js') };
  });
  const roots = files.map(({ source }) => source);
  const program = ts.createProgram(roots, {
    ...OPTIONS,
    configFilePath: resolve(folder, 'tsconfig.json'),
    rootDir: folder,
  });
  const problems = [];
  const compiled = [];
  for (const example of files) {
    const file = program.getSourceFile(example.source);
    const errors = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
    for (const { start, code, messageText } of errors) {
      const message = `TS${code}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
      problems.push({ page: example.page, line: file.getLineAndCharacterOfPosition(start).line + 1, message });
    }
    if (errors.length > 0) continue;
    const declared = declaredValues(file, program.getTypeChecker());
    const standIns = [...declared].map(([name, value]) => `const ${name} = ${value};`).join(' ');
    program.emit(file, (_, code) => writeFileSync(example.output, standIns + code));
    compiled.push({ ...example, declares: declared.size > 0 });
  }
  return { problems, compiled };
}

/** The names that an example has only as `declare`, each with an expression that stands in for its value. */
function declaredValues(file, checker) {
  const names = file.statements
    .filter((statement) => statement.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.DeclareKeyword))
    .filter((statement) => !ts.isModuleDeclaration(statement))
    .filter((statement) => !ts.isInterfaceDeclaration(statement) && !ts.isTypeAliasDeclaration(statement))
    .flatMap((statement) => statement.declarationList?.declarations ?? [statement])
    .map(({ name }) => name);
  return new Map(names.map((name) => [name.getText(file), standInFor(checker.getTypeAtLocation(name))]));
}

function standInFor({ flags }) {
  // A string is as likely to be used for a URL as for anything else.
  if (flags & ts.TypeFlags.StringLike) return "'https://example.test'";
  if (flags & ts.TypeFlags.NumberLike) return '1';
  return flags & ts.TypeFlags.BooleanLike ? 'true' : 'globalThis.standIn()';
}
