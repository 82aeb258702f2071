import { expect, test } from '@jest/globals';
import { HttpClientFactoryModule } from 'nestjs-http-client-factory';
import type { Reply } from 'nestjs-http-client-factory/testing';
import { rejection, serve } from '../support/index.js';
import { recipe, startApp } from './recipe.js';

const { CustomersClient, CustomersModule, SoapFault } = recipe('SOAP');
const envelope = (body: string) =>
  `<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"><soap:Body>${body}</soap:Body></soap:Envelope>`;
const FAULT = envelope('<soap:Fault><faultcode>soap:Client</faultcode><faultstring>No</faultstring></soap:Fault>');

async function setUp(reply: Reply) {
  const server = await serve(reply);
  const app = await startApp({
    imports: [
      CustomersModule,
      HttpClientFactoryModule.configure(CustomersClient, {
        baseUrl: `${server.url}/Customers.svc`,
        resilience: { retry: { delay: 1 }, circuitBreaker: { consecutiveFailures: 4 } },
      }),
    ],
  });
  return { server, customers: app.get(CustomersClient) };
}

test('sends an envelope with its action, and escapes the values', async () => {
  const { server, customers } = await setUp({ body: envelope('<Name>Zoë</Name>') });
  expect(await customers.customer('</Id>&')).toBe(envelope('<Name>Zoë</Name>'));
  expect(server.requests[0]).toMatchObject({
    method: 'POST',
    url: '/Customers.svc',
    headers: { soapaction: '"urn:customers/GetCustomer"', 'content-type': 'text/xml; charset=utf-8' },
  });
  expect(server.requests[0]?.body.toString()).toContain('<Id>&#60;/Id&#62;&#38;</Id>');
});

test('a fault is not retried, and does not open the breaker', async () => {
  const { server, customers } = await setUp({ status: 500, body: FAULT });
  for (let call = 0; call < 6; call++) {
    const error = await rejection(customers.customer('7'));
    expect(error).toBeInstanceOf(SoapFault);
    expect(error.xml).toBe(FAULT);
  }
  expect(server.requestCount).toBe(6);
});

test('any other 500 is retried, and opens the breaker', async () => {
  const { server, customers } = await setUp({ status: 500, body: '<h1>Internal Server Error</h1>' });
  expect(await rejection(customers.customer('7'))).toMatchObject({ code: 'StatusNotSuccess', status: 500 });
  expect(server.requestCount).toBe(4);
  expect((await rejection(customers.customer('7'))).code).toBe('CircuitOpen');
});
