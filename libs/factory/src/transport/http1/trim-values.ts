/** Removes the blanks that undici leaves after a response's header values. They are no part of it (RFC 9112 §5). */
export function trimValues(headers: Record<string, string | string[] | undefined>): void {
  for (const name in headers) {
    const value = headers[name];
    if (typeof value === 'object') value.forEach((item, index) => (value[index] = trimEnd(item)));
    else if (value !== undefined && isBlank(value, value.length - 1)) headers[name] = trimEnd(value);
  }
}

/** `String.prototype.trimEnd` would also remove 0xA0, which is the last byte of many UTF-8 characters. */
function trimEnd(value: string): string {
  let end = value.length;
  while (isBlank(value, end - 1)) end--;
  return value.slice(0, end);
}

function isBlank(value: string, index: number): boolean {
  const code = value.charCodeAt(index);
  return code === 0x20 || code === 0x09;
}
