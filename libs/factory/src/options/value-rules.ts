import { DURATION_FORMS, parseDuration } from '../support/duration.js';
import { byIdentity, type Rule } from './option-rule.js';

/** Makes a rule from a predicate. `what` completes "must be …". */
export function check<T>(what: string, accepts: (value: unknown) => boolean): Rule<T> {
  return {
    read(value, at): T {
      if (!accepts(value)) throw at.expected(what, value);
      return value as T;
    },
  };
}

export function adaptBoolean(value: unknown): unknown {
  const word = typeof value === 'string' ? value.trim().toLowerCase() : undefined;
  return word === 'true' || word === 'false' ? word === 'true' : value;
}

function adaptNumber(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  if (/^infinity$/i.test(value.trim())) return Infinity;
  return /^-?\d+(?:\.\d+)?$/.test(value.trim()) ? Number(value) : value;
}

export const flag: Rule<boolean> = {
  ...check('true or false', (value) => typeof value === 'boolean'),
  adapt: adaptBoolean,
};

/** For an option that a call can only turn off. */
export const off: Rule<false> = check('false, or left out', (value) => value === false);

export const anything: Rule<unknown> = { read: (value) => value };

export const anyObject: Rule<object> = check('an object', (value) => typeof value === 'object' && value !== null);

export const signalRule: Rule<AbortSignal> = check(
  'an AbortSignal',
  (value) => typeof (value as Partial<AbortSignal> | null | undefined)?.addEventListener === 'function',
);

/** A string that is not empty. */
export const text: Rule<string> = {
  ...check('a string that is not empty', (value) => typeof value === 'string' && value.trim() !== ''),
  adapt: (value) => (typeof value === 'number' || typeof value === 'boolean' ? String(value) : value),
};

/** A whole number. With no `max`, `Infinity` passes too. */
export function count(min: number, max = Infinity): Rule<number> {
  const what = max === Infinity ? `a whole number of ${min} or more` : `a whole number from ${min} to ${max}`;
  const accepts = (value: unknown): boolean =>
    typeof value === 'number' && Math.floor(value) === value && value >= min && value <= max;
  return { ...check(what, accepts), adapt: adaptNumber };
}

export function decimal(min: number, max: number): Rule<number> {
  const accepts = (value: unknown): boolean => typeof value === 'number' && value >= min && value <= max;
  return { ...check(`a number from ${min} to ${max}`, accepts), adapt: adaptNumber };
}

/** A duration, read as milliseconds. Zero is refused unless `zero` allows it, and `Infinity` if `finite` is set. */
export function duration({ zero = false, finite = false } = {}): Rule<number> {
  return {
    read(value, at): number {
      const milliseconds = parseDuration(value);
      if (milliseconds === undefined) throw at.expected(`a duration (${DURATION_FORMS})`, value);
      if (milliseconds === 0 && !zero)
        throw at.error(`must be above zero${finite ? '' : '; Infinity means no limit'}.`);
      if (milliseconds === Infinity && finite) throw at.error('must be finite.');
      return milliseconds;
    },
  };
}

export function oneOf<const T extends string | boolean>(...choices: T[]): Rule<T> {
  const names = choices.map((choice) => (typeof choice === 'string' ? `'${choice}'` : String(choice)));
  const find = (value: string): unknown =>
    choices.find((choice) => String(choice).toLowerCase() === value.trim().toLowerCase()) ?? value;
  return {
    ...check(`one of ${names.join(', ')}`, (value) => choices.includes(value as T)),
    adapt: (value) => (typeof value === 'string' ? find(value) : value),
  };
}

export function callback<T extends (...args: never[]) => unknown>(): Rule<T> {
  return check('a function', (value) => typeof value === 'function');
}

/** An object of the user's own, taken as it is if it has these methods. */
export function withMethods<T>(...methods: (keyof T & string)[]): Rule<T> {
  const accepts = (value: unknown): boolean =>
    methods.every((method) => typeof (value as Record<string, unknown> | null | undefined)?.[method] === 'function');
  return byIdentity(check(`an object with ${methods.map((method) => `${method}()`).join(' and ')}`, accepts));
}
