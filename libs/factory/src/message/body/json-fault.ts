/** Where a text stops being JSON. `problem` quotes none of the text, and reads on with " at" and a place. */
export interface JsonFault {
  readonly position: number;
  readonly problem: string;
}

const BLANKS = /[\t\n\r ]*/y;
const PLAIN_TEXT = /[\x20\x21\x23-\x5b\x5d-\uffff]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const CUT_ESCAPE = /\\(?:u[\da-fA-F]{0,3})?$/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?(?![\d.eE])/y;
const CUT_NUMBER = /-?(?:(?:0|[1-9]\d*)(?:\.|(?:\.\d+)?[eE][+-]?))?$/y;
const WORDS = ['true', 'false', 'null'];
const [OBJECT, ARRAY] = [1, 2];

/**
 * The first fault in a text, or `undefined` if it is JSON. `JSON.parse` cannot serve: its message quotes the text, and
 * for the commonest faults gives no position.
 */
export function findJsonFault(text: string): JsonFault | undefined {
  const scanner = new Scanner(text);
  const problem = scanner.document();
  if (problem === undefined) return undefined;
  return { position: scanner.at, problem: scanner.at === text.length ? 'it ends too early,' : problem };
}

/** Each method moves past one piece of the grammar, or stops at a fault and gives the problem. */
class Scanner {
  at = 0;

  constructor(private readonly text: string) {}

  document(): string | undefined {
    if (this.peek() === '<') return 'HTML or XML begins';
    // The open objects and arrays, a byte each. Recursion would overflow on deep nesting.
    const open = new Uint8Array(this.text.length + 1);
    for (let depth = 0; ;) {
      const badName = open[depth] === OBJECT ? this.name() : undefined;
      if (badName !== undefined) return badName;
      const opened = this.take('{') ? OBJECT : this.take('[') ? ARRAY : undefined;
      if (opened === undefined) {
        const problem = this.scalar();
        if (problem !== undefined) return problem;
      } else if (!this.close(opened)) {
        open[++depth] = opened;
        continue;
      }
      while (depth > 0 && this.close(open[depth])) depth--;
      if (depth === 0) return this.peek() === undefined ? undefined : 'more follows the value';
      if (!this.take(',')) return 'a comma or a closing bracket is expected';
    }
  }

  private name(): string | undefined {
    if (!this.take('"')) return 'a name in double quotes is expected';
    return this.restOfString() ?? (this.take(':') ? undefined : 'a colon is expected');
  }

  private scalar(): string | undefined {
    if (this.take('"')) return this.restOfString();
    if (/[\d-]/.test(this.peek() ?? '')) {
      if (this.skip(NUMBER)) return undefined;
      this.skip(CUT_NUMBER);
      return 'a number is malformed';
    }
    // The slice is shorter than the word only where the text is cut off.
    const word = WORDS.find((known) => known.startsWith(this.text.slice(this.at, this.at + known.length)));
    const end = this.at + (word?.length ?? 0);
    this.at = Math.min(end, this.text.length);
    return word !== undefined && end === this.at ? undefined : 'a value is expected';
  }

  private restOfString(): string | undefined {
    do this.skip(PLAIN_TEXT);
    while (this.skip(ESCAPE));
    const next = this.text[this.at];
    if (next === '"' && this.take(next)) return undefined;
    this.skip(CUT_ESCAPE);
    return next === '\\' ? 'a string holds an invalid escape' : 'a string holds a control character';
  }

  private close(kind: number | undefined): boolean {
    return this.take(kind === OBJECT ? '}' : ']');
  }

  private take(character: string): boolean {
    const found = this.peek() === character;
    if (found) this.at++;
    return found;
  }

  /** The next character that is not a blank. */
  private peek(): string | undefined {
    if (this.text.charCodeAt(this.at) <= 0x20) this.skip(BLANKS);
    return this.text[this.at];
  }

  private skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    const found = pattern.test(this.text);
    if (found) this.at = pattern.lastIndex;
    return found;
  }
}
