// This checkout's build and the released one, each in a temporary folder, so that both find their dependencies alike.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ROOT } from '../harness/page.js';

export const RELEASE = 'e6e08d1';

const root = fileURLToPath(ROOT);

function makeFolder(folder: string): void {
  mkdirSync(folder);
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction');
}

export function copyBuild(folder: string): void {
  makeFolder(folder);
  for (const name of ['package.json', 'dist']) cpSync(join(root, name), join(folder, name), { recursive: true });
}

/** False without git, in a shallow clone, and in a copy that is no repository. */
export function hasRelease(): boolean {
  try {
    execFileSync('git', ['cat-file', '-e', `${RELEASE}^{commit}`], { cwd: root, stdio: 'ignore' });
    return true;
  } catch {
    return false;
  }
}

/** Builds the release with its own script, and with this checkout's compiler and dependencies. */
export function buildRelease(folder: string): void {
  makeFolder(folder);
  execFileSync('git', ['archive', '--output', join(folder, 'source.tar'), RELEASE], { cwd: root });
  execFileSync('tar', ['-xf', 'source.tar'], { cwd: folder });
  execFileSync(process.execPath, ['scripts/build.mjs', '--no-check'], { cwd: folder, stdio: 'inherit' });
}
