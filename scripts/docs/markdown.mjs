const FENCE = /^([ \t>]*)(`{3,}|~{3,})\s*([^\s`]*)[^`]*$/;

/** Splits a page into fenced blocks and other lines. Lines count from 1. A block's `line` is its first line of code. */
export function parseMarkdown(text) {
  const blocks = [];
  const prose = [];
  let open;
  for (const [index, content] of text
    .replace(/^\ufeff/, '')
    .split(/\r?\n/)
    .entries()) {
    const [, indent, fence, language] = FENCE.exec(content) ?? [];
    if (open === undefined) {
      if (fence === undefined) prose.push({ line: index + 1, content });
      else {
        open = { indent, fence, block: { language: language.toLowerCase(), line: index + 2, code: '', closed: false } };
        blocks.push(open.block);
      }
    } else if (fence?.startsWith(open.fence) && language === '') {
      open.block.closed = true;
      open = undefined;
    } else {
      open.block.code += `${content.slice(Math.min(open.indent.length, /^[ \t>]*/.exec(content)[0].length))}\n`;
    }
  }
  return { blocks, prose };
}

export function isTypeScript({ language }) {
  return language === 'ts' || language === 'typescript';
}
