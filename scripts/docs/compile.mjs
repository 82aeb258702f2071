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
    // Leading blank lines make the file's line numbers match the page's.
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
    const stubs = [...declared].map(([name, value]) => `const ${name} = ${value};`).join(' ');
    program.emit(file, (_, code) => writeFileSync(example.output, stubs + code));
    compiled.push({ ...example, declares: declared.size > 0 });
  }
  return { problems, compiled };
}

/** The names that an example only declares with `declare`, each with an expression for a stub value. */
function declaredValues(file, checker) {
  const names = file.statements
    .filter((statement) => statement.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.DeclareKeyword))
    .filter((statement) => !ts.isModuleDeclaration(statement))
    .filter((statement) => !ts.isInterfaceDeclaration(statement) && !ts.isTypeAliasDeclaration(statement))
    .flatMap((statement) => statement.declarationList?.declarations ?? [statement])
    .map(({ name }) => name);
  return new Map(names.map((name) => [name.getText(file), stubFor(checker.getTypeAtLocation(name))]));
}

function stubFor({ flags }) {
  // The stub for a string is a valid URL, because an example may use it as one.
  if (flags & ts.TypeFlags.StringLike) return "'https://example.test'";
  if (flags & ts.TypeFlags.NumberLike) return '1';
  return flags & ts.TypeFlags.BooleanLike ? 'true' : 'globalThis.stub()';
}
