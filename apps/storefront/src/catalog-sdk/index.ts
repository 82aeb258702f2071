export { CATALOG, CatalogSdkModule } from './catalog-sdk.module.js';
export { CatalogClient } from './catalog.client.js';
export type { NewProduct, Product } from './product.js';
