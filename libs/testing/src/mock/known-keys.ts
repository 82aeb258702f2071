/** Throws unless `value` is an object with no keys but these. `what` is the subject of the message. */
export function checkKeys(what: string, value: unknown, known: readonly string[], hint = ''): void {
  const keys = `{ ${known.join(', ')} }`;
  if (Object.prototype.toString.call(value) !== '[object Object]') {
    throw new TypeError(`${what} must be an object: ${keys}.${hint}`);
  }
  const unknown = Object.keys(value as object).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new TypeError(`${what} has no ${JSON.stringify(unknown)}: it is ${keys}.${hint}`);
}
