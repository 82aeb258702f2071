import { Logger } from '@nestjs/common';
import { startStorefront } from './storefront.js';

Logger.overrideLogger(['fatal', 'error', 'warn']);

const storefront = await startStorefront();

// A single app would call `app.enableShutdownHooks()`. Here three apps share a process and must close in order.
const signalled = new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));

const { url } = storefront.gateway;
const order = (card: string): string =>
  `curl -i ${url}/orders -H 'content-type: application/json' -d '${JSON.stringify({ productId: 'kettle', card })}'`;

console.log(`The gateway is at ${url}, in front of the catalog (${storefront.catalog.url}) and payments (${storefront.payments.url}).

# 200: a product, through the typed client
curl -i ${url}/products/kettle
# 201: an order, through both upstreams
${order('tok_visa')}
# 400: the upstream's validation problem, forwarded
${order('1234')}
# 502: the upstream's 500, with your id as the traceId here and in the log
curl -i ${url}/products/broken -H 'x-correlation-id: my-first-call'
# 504: a timeout, after two seconds
curl -i ${url}/products/slow
# 200: two 503s, retried
curl -i ${url}/products/flaky
# 502: a charge whose answer is lost, and which is not sent again
${order('tok_drop')}
# 200: a search, through openapi-fetch
curl -i '${url}/search?q=tea'
# 200: each client's connections, retries and breakers
curl -i ${url}/diagnostics

Press Ctrl+C to stop.`);

await signalled;
await storefront.close();
console.log('Stopped.');
