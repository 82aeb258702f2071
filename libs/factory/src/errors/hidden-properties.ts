const READ = Symbol('hidden');

interface Holder {
  readonly [READ]?: () => Record<string, unknown>;
}

/** One accessor for each name in the source. With a getter of its own, each error would get a slow shape of its own. */
const accessors = new Map<string, PropertyDescriptor>();

/**
 * Adds properties that code can read but that are never printed. They are accessors, and their values are in a closure,
 * so that even `util.inspect(error, { showHidden: true })` leaves them out.
 */
export function defineHidden(target: object, values: Record<string, unknown>): void {
  const earlier = (target as Holder)[READ]?.();
  const all = earlier === undefined ? values : { ...earlier, ...values };
  Object.defineProperty(target, READ, { value: () => all, configurable: true });
  for (const name in values) Object.defineProperty(target, name, accessorOf(name));
}

function accessorOf(name: string): PropertyDescriptor {
  let accessor = accessors.get(name);
  if (accessor === undefined) {
    accessor = {
      get(this: Holder): unknown {
        return this[READ]?.()[name];
      },
      configurable: true,
    };
    accessors.set(name, accessor);
  }
  return accessor;
}
