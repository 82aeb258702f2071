import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, type } from 'node:os';

// This file runs from build/apps/bench/src/harness.
export const ROOT = new URL('../../../../../', import.meta.url);
const PAGE = new URL('docs/performance.md', ROOT);

export function describeMachine(packages: readonly string[]): string {
  const versions = packages.map((name) => {
    const manifest = readFileSync(new URL(`node_modules/${name}/package.json`, ROOT), 'utf8');
    return `${name} ${(JSON.parse(manifest) as { version: string }).version}`;
  });
  const processor = `${availableParallelism()} cores of ${cpus()[0]?.model.trim() ?? 'an unknown processor'}`;
  return `Node ${process.versions.node} on ${type()} ${process.arch}, ${processor}.\nPackages: ${versions.join(', ')}.`;
}

/** Returns the page's text before and after a generated section. Throws if that section's markers are missing. */
export function readPage(section: string): [before: string, after: string] {
  const text = readFileSync(PAGE, 'utf8');
  const [opening, closing] = [`<!-- ${section}:start -->`, `<!-- ${section}:end -->`];
  const [start, end] = [text.indexOf(opening), text.indexOf(closing)];
  if (start < 0 || end < start)
    throw new Error(`docs/performance.md needs the line ${opening} and, after it, ${closing}.`);
  return [text.slice(0, start + opening.length), text.slice(end)];
}

export function writeSection(section: string, paragraphs: readonly (string | undefined)[]): void {
  const [before, after] = readPage(section);
  writeFileSync(PAGE, [before, ...paragraphs, after].join('\n\n'));
}

export function writeChart(file: string, svg: string): void {
  writeFileSync(new URL(file, PAGE), svg);
}
