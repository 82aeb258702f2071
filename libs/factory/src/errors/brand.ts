type ErrorClass = abstract new (...args: never[]) => Error;

/**
 * Names an error class, and makes `instanceof` hold across copies of the package: jest or a bundler may load the ESM
 * and the CommonJS build side by side.
 */
export function brand(type: ErrorClass, name: string): void {
  const mark = Symbol.for(`nestjs-http-client-factory.${name}`);
  Object.defineProperty(type.prototype, 'name', { value: name, writable: true, configurable: true });
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, candidate: unknown): boolean {
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, candidate);
      return typeof candidate === 'object' && candidate !== null && mark in candidate;
    },
  });
}
