/**
 * Adds properties that code can read but that are never printed. They are accessors, so that even `util.inspect(error,
 * { showHidden: true })` leaves their values out.
 */
export function defineHidden(target: object, values: Record<string, unknown>): void {
  for (const [key, value] of Object.entries(values)) {
    Object.defineProperty(target, key, { get: () => value, configurable: true });
  }
}
