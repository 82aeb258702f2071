import { inspect } from 'node:util';
import { Logger } from '@nestjs/common';
import { createHttpClient } from 'nestjs-http-client-factory';
import { startStorefront } from './storefront.js';
import { STEPS } from './tour/steps.js';

const say = (line: string): void => console.log(`    ${line}`);
const LOG_LINES_SHOWN = 3;
let logged = 0;
function sayLogged(message: unknown): void {
  if (++logged <= LOG_LINES_SHOWN) say(`log: ${String(message)}`);
  else if (logged === LOG_LINES_SHOWN + 1) say('log: …');
}
Logger.overrideLogger({ log: () => undefined, warn: sayLogged, error: sayLogged });

const storefront = await startStorefront({ handlerLifetime: '250ms' });
const shopper = createHttpClient({ name: 'shopper', baseUrl: storefront.gateway.url, proxy: false });

try {
  for (const [index, [title, step]] of STEPS.entries()) {
    console.log(`\n${String(index + 1).padStart(2)}. ${title}`);
    logged = 0;
    await step({ ...storefront, shopper, say });
  }
  console.log(`\nAll ${STEPS.length} steps went as they should. "npm start" keeps the gateway running.`);
} catch (error) {
  console.error(`\nThis step went wrong: ${inspect(error)}`);
  process.exitCode = 1;
} finally {
  await shopper.close();
  await storefront.close();
}
