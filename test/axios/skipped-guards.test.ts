import { describe, expect, it } from '@jest/globals';
import { Module } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { HttpClientFactoryModule, type HttpClientOptions } from 'nestjs-http-client-factory';
import { HttpModule } from 'nestjs-http-client-factory/axios';
import { captureLogs, rejection, serve } from '../support/index.js';
import { serviceOf, start } from './apps.js';

const root = (defaults: HttpClientOptions) =>
  HttpClientFactoryModule.forRootAsync({ useFactory: async () => ({ defaults }) });

function captureWarnings() {
  const logs = captureLogs();
  return () => logs.filter(({ context }) => context === 'HttpModule');
}

describe.each<[string, HttpClientOptions, string]>([
  ['blockPrivateAddresses', { blockPrivateAddresses: true }, 'DestinationNotAllowed'],
  ['allowedOrigins', { allowedOrigins: ['https://a.test'] }, 'DestinationNotAllowed'],
  ['maxResponseSize', { maxResponseSize: 1 }, 'ConfigurationLimitExceeded'],
])('%s in the defaults', (option, guard, code) => {
  it('gets one warning at start-up, however many modules share the client', async () => {
    const warnings = captureWarnings();
    await start(HttpModule, HttpModule.register({}), HttpModule.registerAsync({ useFactory: () => ({}) }), root(guard));
    expect(warnings()).toMatchObject([{ level: 'warn', message: expect.stringContaining(`by "${option}" in`) }]);
  });

  it.each([
    ['a named client', () => [HttpModule.register({ client: 'default' })]],
    ["configure('*')", () => [HttpModule, HttpClientFactoryModule.configure('*', guard)]],
  ])('is applied by %s, as the warning says, with no warning', async (_, imports) => {
    const warnings = captureWarnings();
    const server = await serve({ body: 'too long' });
    const http = await serviceOf(...imports(), root(guard));
    expect((await rejection(http.axiosRef.get(server.url))).cause).toMatchObject({ code });
    expect(warnings()).toEqual([]);
  });
});

it.each<HttpClientOptions>([
  { timeout: '5s', resilience: true },
  { blockPrivateAddresses: false, allowedOrigins: '*', maxResponseSize: Infinity },
  { blockPrivateAddresses: true, logging: false },
])('the defaults %j get no warning', async (defaults) => {
  const warnings = captureWarnings();
  await start(HttpModule, root(defaults));
  expect(warnings()).toEqual([]);
});

it('a lazy module gets the warning when it loads', async () => {
  @Module({ imports: [HttpModule] })
  class LazyModule {}

  const warnings = captureWarnings();
  const app = await start(root({ blockPrivateAddresses: true }));
  expect(warnings()).toEqual([]);
  await app.get(LazyModuleLoader).load(() => LazyModule);
  expect(warnings()).toHaveLength(1);
});
