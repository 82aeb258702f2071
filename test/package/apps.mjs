const nest = (major) =>
  Object.fromEntries(['common', 'core', 'platform-express', 'testing'].map((name) => [`@nestjs/${name}`, `^${major}`]));

const shared = { rxjs: '^7', zod: '^4', '@types/node': '^20' };

/**
 * The apps that install the package, each with the module settings that its Nest CLI generates. `jest` is `'default'`
 * for the CLI's own setup, or `'documented'` for the one in docs/testing.md.
 */
export const apps = [
  {
    name: 'nest12',
    type: 'module',
    compilerOptions: { module: 'nodenext', target: 'ES2023', isolatedModules: true },
    jest: 'documented',
    dependencies: {
      ...nest(12),
      ...shared,
      'reflect-metadata': '^0.2',
      typescript: '~6.0',
      jest: '^30',
      '@types/jest': '^30',
      '@swc/core': '^1',
      '@swc/jest': '^0.2',
    },
  },
  {
    name: 'nest11',
    type: 'commonjs',
    compilerOptions: { module: 'nodenext', target: 'ES2023', isolatedModules: true },
    jest: 'default',
    dependencies: {
      ...nest(11),
      ...shared,
      'reflect-metadata': '^0.2',
      typescript: '^5.7',
      jest: '^30',
      '@types/jest': '^30',
      'ts-jest': '^29',
    },
  },
  {
    name: 'nest10',
    type: 'commonjs',
    compilerOptions: { module: 'commonjs', target: 'ES2021' },
    dependencies: { ...nest(10), ...shared, 'reflect-metadata': '^0.1.13', typescript: '^5.1' },
  },
];

export const defaultJestConfig = {
  moduleFileExtensions: ['js', 'json', 'ts'],
  rootDir: 'src',
  testRegex: '.*\\.spec\\.ts$',
  transform: { '^.+\\.(t|j)s$': 'ts-jest' },
  testEnvironment: 'node',
};
