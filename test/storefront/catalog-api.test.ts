// The catalog's own API tests. They call it through the SDK that its consumers use, so the two cannot drift apart.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { HttpClientFactoryModule } from 'nestjs-http-client-factory';
import { CatalogClient, CatalogSdkModule } from '../../apps/storefront/src/catalog-sdk/index.js';
import { startService } from '../../apps/storefront/src/service.js';
import { CatalogModule } from '../../apps/storefront/src/upstreams/catalog/catalog.module.js';
import { onCleanup, rejection, tempDir } from '../support/index.js';

async function startCatalog() {
  const { app, url } = await startService(CatalogModule);
  onCleanup(() => app.close());
  const consumer = await Test.createTestingModule({
    imports: [
      CatalogSdkModule,
      // A retry would hide a failure from these tests.
      HttpClientFactoryModule.configure(CatalogClient, { baseUrl: `${url}/v1`, resilience: false }),
    ],
  }).compile();
  onCleanup(() => consumer.close());
  return consumer.get(CatalogClient);
}

describe('the catalog', () => {
  test('gives back a product that was added, by its id and in the export', async () => {
    const catalog = await startCatalog();
    const added = await catalog.add({ name: 'Crème jug', price: 1250 });
    expect(await catalog.product(added.id)).toEqual({ id: added.id, name: 'Crème jug', price: 1250 });
    const exported = [];
    for await (const { id } of catalog.allProducts()) exported.push(id);
    expect(exported).toEqual(['kettle', 'teapot', 'flaky', added.id]);
  });

  test('answers 404 for an unknown product', async () => {
    const error = await rejection((await startCatalog()).product('a/b'));
    expect([error.status, error.problem.detail]).toEqual([404, 'There is no product "a/b".']);
  });

  test.each([
    [{ name: '', price: 100 }, /^name /],
    [{ name: 'Mug', price: 0 }, /^price /],
    [{ name: 'Mug', price: 1.5 }, /^price /],
  ])('refuses %j', async (product, field) => {
    const error = await rejection((await startCatalog()).add(product));
    expect([error.status, error.problem.errors]).toEqual([400, [{ detail: expect.stringMatching(field) }]]);
  });

  test('serves a manual', async () => {
    const { path } = await (await startCatalog()).saveManual('teapot', join(tempDir(), 'manual.txt'));
    expect(readFileSync(path, 'utf8')).toMatch(/^Glass teapot, step 1\n.*step 10000\n$/s);
  });

  test('fails for its flaky product, once the retries of the SDK are off', async () => {
    expect(await rejection((await startCatalog()).product('flaky'))).toMatchObject({ status: 503, attempts: 1 });
  });
});
