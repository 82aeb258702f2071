import type { LookupFunction } from 'node:net';
import type { Coverage } from '../coverage.js';

/** What one lookup does: it answers at once, late or never, or it fails with that code. */
export type LookupStep = 'answer' | 'slow' | 'hang' | 'EAI_AGAIN' | 'ESERVFAIL' | 'ENOTFOUND';

/** Milliseconds. It is longer than a connection waits before it takes the last good addresses. */
const SLOW = 300;

/** A resolver that takes the steps in turn, over and over. Its only address is the loopback one. */
export function scriptedLookup(steps: readonly LookupStep[], coverage: Coverage): LookupFunction {
  let lookups = 0;
  return (host, _options, callback) => {
    const step = steps[lookups++ % steps.length];
    const answer = (): void => callback(null, [{ address: '127.0.0.1', family: 4 }]);
    if (step === 'slow' || step === 'hang') coverage.add('slow lookup');
    if (step === 'EAI_AGAIN' || step === 'ESERVFAIL') coverage.add('temporary DNS failure');

    if (step === 'answer') setImmediate(answer);
    else if (step === 'slow') setTimeout(answer, SLOW);
    else if (step !== 'hang')
      setImmediate(() => callback(Object.assign(new Error(`${String(step)} ${host}`), { code: step }), []));
  };
}
