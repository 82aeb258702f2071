/** Where a text stops being JSON. `problem` quotes none of the text, and reads on with " at" and a place. */
export interface JsonFault {
  readonly position: number;
  readonly problem: string;
}

const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const CUT_ESCAPE = /\\(?:u[\da-fA-F]{0,3})?$/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?(?![\d.eE])/y;
const CUT_NUMBER = /-?(?:(?:0|[1-9]\d*)(?:\.|(?:\.\d+)?[eE][+-]?))?$/y;
const WORDS = ['true', 'false', 'null'];
const WORD = /true|false|null/y;
// Characters are compared by their codes, since the scan of a large body blocks the event loop.
const [TAB, LF, CR, SPACE, QUOTE, COMMA, MINUS, ZERO, NINE] = [0x09, 0x0a, 0x0d, 0x20, 0x22, 0x2c, 0x2d, 0x30, 0x39];
const [COLON, LESS_THAN, BACKSLASH] = [0x3a, 0x3c, 0x5c];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];
const END = -1;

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
    if (this.peek() === LESS_THAN) return 'HTML or XML begins';
    // The closing bracket of each open object and array. Recursion would overflow on deep nesting.
    const closers = new Uint8Array(this.text.length + 1);
    for (let depth = 0; ;) {
      const badName = closers[depth] === CLOSE_OBJECT ? this.name() : undefined;
      if (badName !== undefined) return badName;
      const first = this.peek();
      if (first === OPEN_OBJECT || first === OPEN_ARRAY) {
        const closer = first === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY;
        this.at++;
        if (!this.take(closer)) {
          closers[++depth] = closer;
          continue;
        }
      } else {
        const problem = this.scalar(first);
        if (problem !== undefined) return problem;
      }
      while (depth > 0 && this.take(closers[depth])) depth--;
      if (depth === 0) return this.peek() === END ? undefined : 'more follows the value';
      if (!this.take(COMMA)) return 'a comma or a closing bracket is expected';
    }
  }

  private name(): string | undefined {
    if (this.peek() !== QUOTE) return 'a name in double quotes is expected';
    return this.string() ?? (this.take(COLON) ? undefined : 'a colon is expected');
  }

  private scalar(first: number): string | undefined {
    if (first === QUOTE) return this.string();
    if (first === MINUS || (first >= ZERO && first <= NINE)) {
      if (this.skip(NUMBER)) return undefined;
      this.skip(CUT_NUMBER);
      return 'a number is malformed';
    }
    if (this.skip(WORD)) return undefined;
    const rest = this.text.slice(this.at, this.at + 'false'.length);
    if (WORDS.some((word) => word.startsWith(rest))) this.at = this.text.length;
    return 'a value is expected';
  }

  private string(): string | undefined {
    const { text } = this;
    let code: number;
    this.at++;
    do {
      let { at } = this;
      while ((code = codeAt(text, at)) >= SPACE && code !== QUOTE && code !== BACKSLASH) at++;
      this.at = at;
    } while (code === BACKSLASH && this.skip(ESCAPE));
    if (code === QUOTE) {
      this.at++;
      return undefined;
    }
    this.skip(CUT_ESCAPE);
    return code === BACKSLASH ? 'a string holds an invalid escape' : 'a string holds a control character';
  }

  private take(code: number | undefined): boolean {
    const found = this.peek() === code;
    if (found) this.at++;
    return found;
  }

  /** The code of the next character that is not a blank. */
  private peek(): number {
    for (; ; this.at++) {
      const code = codeAt(this.text, this.at);
      if (code > SPACE || (code !== SPACE && code !== LF && code !== CR && code !== TAB)) return code;
    }
  }

  private skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    const found = pattern.test(this.text);
    if (found) this.at = pattern.lastIndex;
    return found;
  }
}

function codeAt(text: string, index: number): number {
  return index < text.length ? text.charCodeAt(index) : END;
}
