export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The entries of an object, or of pairs such as `Headers` and `URLSearchParams`, where a repeated key makes an array. */
export function entriesOf(value: object): [string, unknown][] {
  if (!(Symbol.iterator in value)) return Object.entries(value);
  const grouped = new Map<string, unknown[]>();
  for (const [key, entry] of value as Iterable<[string, unknown]>) {
    const list = grouped.get(key);
    if (list === undefined) grouped.set(key, [entry]);
    else list.push(entry);
  }
  return [...grouped].map(([key, list]) => [key, list.length === 1 ? list[0] : list]);
}
