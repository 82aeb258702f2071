/** Removes the blanks around a response's header values, in place. They are no part of a value (RFC 9110 §5.5). */
export function trimValues(headers: Record<string, string | string[] | undefined>): void {
  for (const name in headers) {
    const value = headers[name];
    if (value !== undefined && (typeof value !== 'string' || mayHaveBlanks(value))) headers[name] = trimmed(value);
  }
}

/** A header's values without the spaces and tabs around them. */
export function trimmed(value: string | readonly string[]): string | string[] {
  return typeof value === 'string' ? trimBlanks(value) : value.map(trimBlanks);
}

/** `String.prototype.trim` would also remove 0xA0, which is the last byte of many UTF-8 characters. */
function trimBlanks(value: string): string {
  return mayHaveBlanks(value) ? (/[^\t ](?:.*[^\t ])?/s.exec(value)?.[0] ?? '') : value;
}

function mayHaveBlanks(value: string): boolean {
  return value.charCodeAt(0) <= 0x20 || value.charCodeAt(value.length - 1) <= 0x20;
}
