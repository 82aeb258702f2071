import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { Ajv2020 } from 'ajv/dist/2020.js';
import createClient from 'openapi-fetch';
import type { paths } from '../../apps/storefront/src/gateway/search/catalog-api.generated.js';
import { startService } from '../../apps/storefront/src/service.js';
import { CatalogModule } from '../../apps/storefront/src/upstreams/catalog/catalog.module.js';
import { onCleanup } from '../support/index.js';
import { makeClient } from '../support/make-client.js';

const DESCRIPTION = 'apps/storefront/catalog.openapi.json';
const TYPES = 'apps/storefront/src/gateway/search/catalog-api.generated.ts';

// If this fails, generate them again: apps/storefront/README.md has the command.
test('the committed types are what openapi-typescript makes of the description', () => {
  const run = (script: string, args: string[], input?: string) =>
    execFileSync(process.execPath, [`node_modules/${script}`, ...args], { input, encoding: 'utf8', timeout: 50_000 });
  const generated = run('openapi-typescript/bin/cli.js', [DESCRIPTION]);
  expect(readFileSync(TYPES, 'utf8')).toBe(run('prettier/bin/prettier.cjs', ['--stdin-filepath', TYPES], generated));
}, 120_000);

test('the catalog answers every operation as the description says', async () => {
  const description = JSON.parse(readFileSync(DESCRIPTION, 'utf8'));
  const ajv = new Ajv2020({ strict: false });
  const { app, url } = await startService(CatalogModule);
  onCleanup(() => app.close());
  const api = createClient<paths>({ baseUrl: `${url}/v1`, fetch: makeClient({ baseUrl: url }).fetch });
  const seen: string[] = [];
  api.use({
    async onResponse({ schemaPath, request, response }) {
      const { operationId, responses } = description.paths[schemaPath][request.method.toLowerCase()];
      const { content } = response.ok ? responses[response.status] : description.components.responses.Error;
      const [type = ''] = response.headers.get('content-type')!.split(';');
      const body = await (type === 'application/json' ? response.clone().json() : response.clone().text());
      ajv.validate({ ...content[type].schema, components: description.components }, body);
      expect(ajv.errors).toBeNull();
      seen.push(`${operationId} ${response.status}`);
    },
  });

  const path = { id: 'kettle' };
  await api.GET('/products', { params: { query: { q: 'TEA' } } });
  await api.POST('/products', { body: { name: 'Mug', price: 900 } });
  await api.POST('/products', { body: { name: 'Mug', price: -1 } });
  await api.GET('/products/{id}', { params: { path } });
  await api.GET('/products/{id}', { params: { path: { id: 'unicorn' } } });
  await api.GET('/products/{id}/manual', { params: { path }, parseAs: 'text' });
  await api.GET('/products/{id}/manual', { params: { path, header: { range: 'bytes=10-' } }, parseAs: 'text' });
  await api.GET('/export', { parseAs: 'text' });

  const described = Object.values<any>(description.paths)
    .flatMap((methods) => Object.values<any>(methods))
    .flatMap(({ operationId, responses }) => Object.keys(responses).map((status) => `${operationId} ${status}`))
    .filter((answer) => !answer.endsWith('default'));
  expect(seen.sort()).toEqual([...described, 'addProduct 400', 'getProduct 404'].sort());
});
