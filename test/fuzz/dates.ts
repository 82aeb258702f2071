import fc from 'fast-check';

const DAYS = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'];
const CASES = ['toString', 'toLowerCase', 'toUpperCase'] as const;

function written(time: number) {
  const date = new Date(time);
  const [, day = '', month, year = '', clock] = date.toUTCString().split(' ');
  const weekday = DAYS[date.getUTCDay()]!;
  return {
    usual: date.toUTCString(),
    rfc850: `${weekday}, ${day}-${month}-${year.slice(2)} ${clock} GMT`,
    asctime: `${weekday.slice(0, 3)} ${month} ${day.replace(/^0/, ' ')} ${clock} ${year}`,
  };
}

/** A function that writes a time in one of the three forms of RFC 9110 §5.6.7, and in one letter case. */
export const httpDate = fc
  .tuple(fc.constantFrom('usual', 'rfc850', 'asctime'), fc.constantFrom(...CASES))
  .map(([form, letters]) =>
    Object.assign((time: number) => written(time)[form][letters](), {
      [fc.toStringMethod]: () => `${form} ${letters}`,
    }),
  );
