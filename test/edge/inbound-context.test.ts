import { expect, it } from '@jest/globals';
import { InboundContext } from 'nestjs-http-client-factory';
import { captureLogs, serve } from '../support/index.js';
import { gateway, PLATFORMS, relevant } from './gateway.js';

// One test in a file of its own: the context, once on, stays on for the process.
it('gives requests no context until a client propagates, and warns if that comes late', async () => {
  const logs = captureLogs();
  const server = await serve();
  const handle = () => ({ tenant: InboundContext.current()?.headers.get('x-tenant') ?? null });
  const gateways = [];
  for (const platform of PLATFORMS) gateways.push(await gateway(platform, { client: { baseUrl: server.url }, handle }));
  const headers = { 'x-tenant': 'acme' };
  for (const { call } of gateways) expect((await call({ headers })).json).toEqual({ tenant: null });

  const early = await gateway('express', { client: { propagate: { headers: [] } }, handle });
  expect((await early.call({ headers })).json).toEqual({ tenant: 'acme' });
  expect(relevant(logs)).toEqual([]);

  for (const { call } of [...gateways, ...gateways]) expect((await call({ headers })).json).toEqual({ tenant: 'acme' });
  const warning = { level: 'warn', message: expect.stringContaining('InboundContext.enable()') };
  expect(relevant(logs)).toMatchObject([warning, warning]);
});
