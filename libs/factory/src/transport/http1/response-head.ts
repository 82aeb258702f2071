const [TAB, LF, SPACE, ONE, TWO, H] = [0x09, 0x0a, 0x20, 0x31, 0x32, 0x48];
const STATUS_AT = 'HTTP/1.1 '.length;
const INTERIM = /^HTTP\/1\.[01] 1\d\d/;
const CONTINUE = /^HTTP\/1\.[01] 100/;
const FRAMING_HEADER = /^(?:content-length|transfer-encoding|connection):/i;
/** A longer head is left as it is from there on. It is eight times the parser's default limit. */
const MAX_SIZE = 128 * 1024;

/**
 * Sees the head of a response before undici's parser does. It keeps the lines, to explain a head that the parser
 * refuses, and it rewrites in place two valid things that the parser would not read:
 *
 * - `100 Continue` becomes a 102. undici closes the connection on a 100, which a client must accept (RFC 9110 §15.2).
 * - A tab in a header that frames the message becomes a space. The parser allows only spaces after these values.
 */
export class ResponseHead {
  /** Whether any of a response has arrived. */
  started = false;
  private open = false;
  /** A first chunk that needs no rewriting. It is split into lines only if the head goes on, or is refused. */
  private unscanned: Buffer | undefined = undefined;
  private done: string[] | undefined = undefined;
  private line = '';
  private size = 0;

  /** The next bytes from the server start a response. */
  expect(): void {
    this.open = true;
    this.started = false;
  }

  /** The parser has accepted the final head, so the next bytes are its body. */
  accept(): void {
    this.open = false;
    this.unscanned = undefined;
    this.forget();
  }

  take(chunk: Buffer): void {
    if (!this.open) return;
    if (!this.started && this.size === 0 && isOrdinary(chunk)) {
      this.started = true;
      this.unscanned = chunk;
      return;
    }
    this.catchUp();
    this.scan(chunk);
  }

  /** The lines so far, each with its line ending, if that has arrived. */
  lines(): string[] {
    this.catchUp();
    return [...(this.done ?? []), ...(this.line === '' ? [] : [this.line])];
  }

  private catchUp(): void {
    if (this.unscanned !== undefined) this.scan(this.unscanned);
    this.unscanned = undefined;
  }

  private scan(chunk: Buffer): void {
    for (let start = 0; start < chunk.length && this.open;) {
      const end = chunk.indexOf(LF, start) + 1 || chunk.length;
      this.extendLine(chunk.subarray(start, end));
      if (chunk[end - 1] === LF) this.endLine();
      if (this.size > MAX_SIZE) this.open = false;
      start = end;
    }
  }

  private extendLine(piece: Buffer): void {
    const before = this.line.length;
    this.line += piece.toString('latin1');
    this.size += piece.length;
    if (this.done === undefined) {
      this.started ||= /[^\r\n]/.test(this.line);
      const lastDigit = STATUS_AT + 2 - before;
      if (lastDigit >= 0 && CONTINUE.test(this.line)) piece[lastDigit] = TWO;
    } else if (piece.includes(TAB) && FRAMING_HEADER.test(this.line)) {
      for (let at = 0; at < piece.length; at++) if (piece[at] === TAB) piece[at] = SPACE;
    }
  }

  private endLine(): void {
    const { line } = this;
    const blank = line === '\r\n' || line === '\n';
    this.line = '';
    // The parser skips blank lines before the status line.
    if (blank && this.done === undefined) return;
    const lines = (this.done ??= []);
    lines.push(line);
    if (!blank) return;
    if (INTERIM.test(lines[0] ?? '') && lines.every((each) => each.endsWith('\r\n'))) this.forget();
    else this.open = false;
  }

  private forget(): void {
    this.done = undefined;
    this.line = '';
    this.size = 0;
  }
}

function isOrdinary(chunk: Buffer): boolean {
  return chunk.length > STATUS_AT && chunk[0] === H && chunk[STATUS_AT] !== ONE && !chunk.includes(TAB);
}
