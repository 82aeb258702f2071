import { escapeRegExp } from './url-pattern.js';

// Matches only names, so that JSON in a query stays text. The plus of `{+name}` has been decoded to a space.
const PLACEHOLDER = /\{ ?([\w.-]+)\}/;

/** The query that is written in a route's URL. Its values may hold placeholders, as a call's may. */
export class QueryPattern {
  /** What each key must have: its text, or the pattern of a value with placeholders. */
  readonly pairs: (readonly [key: string, expected: string | RegExp])[] = [];
  private readonly templates: { key: string; index: number; expression: RegExp; names: string[] }[] = [];

  constructor(written: string | undefined) {
    for (const [key, value] of new URLSearchParams(written)) {
      // Literal text is at the even indexes, and placeholder names are at the odd ones.
      const parts = value.split(PLACEHOLDER);
      const names = parts.filter((_, at) => at % 2 === 1);
      const source = parts.map((part, at) => (at % 2 === 1 ? '(.+)' : escapeRegExp(part))).join('');
      const expression = new RegExp(`^${source}$`, 's');
      const index = this.pairs.filter(([earlier]) => earlier === key).length;
      this.pairs.push([key, names.length === 0 ? value : expression]);
      if (names.length > 0) this.templates.push({ key, index, expression, names });
    }
  }

  /** The values of those placeholders that the URL has a match for. */
  paramsIn({ searchParams }: URL): Record<string, string> {
    return Object.fromEntries(
      this.templates.flatMap(({ key, index, expression, names }) => {
        const found = expression.exec(searchParams.getAll(key)[index] ?? '');
        return found === null ? [] : names.map((name, at) => [name, found[at + 1] ?? '']);
      }),
    );
  }
}
