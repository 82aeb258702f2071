import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseMarkdown } from './markdown.mjs';

const LINK = /\]\(\s*<?([^\s)>]+)|^\s*\[[^\]^]+\]:\s*<?([^\s>]+)/g;

/** The relative links of a page that lead to no file, or to no heading. */
export function brokenLinks(root, page, prose) {
  return prose.flatMap(({ line, content }) =>
    [...content.replace(/(`+).*?\1/g, '').matchAll(LINK)].flatMap(([, inline, target = inline]) => {
      const message = linkError(root, page, target);
      return message === undefined ? [] : [{ page, line, message }];
    }),
  );
}

function linkError(root, page, target) {
  if (/^([a-z][a-z\d+.-]*:|\/\/)/i.test(target)) return undefined;
  const [path, anchor] = target.split('#').map(decode);
  const file = path === '' ? join(root, page) : join(root, path.startsWith('/') ? '' : dirname(page), path);
  if (!existsSync(file)) return `the link ${target} leads to no file`;
  if (!anchor || !file.endsWith('.md') || anchorsOf(file).has(anchor)) return undefined;
  return `the link ${target} leads to no heading`;
}

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(file) {
  const anchors = new Set();
  for (const { content } of parseMarkdown(readFileSync(file, 'utf8')).prose) {
    for (const [, id] of content.matchAll(/<a\s+(?:id|name)="([^"]+)"/g)) anchors.add(id);
    const [, heading] = /^#{1,6}\s+(.*?)[\s#]*$/.exec(content) ?? [];
    if (heading === undefined) continue;
    const slug = heading
      .replace(/\]\([^)]*\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\p{M}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
