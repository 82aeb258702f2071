import { randomUUID } from 'node:crypto';
import { Injectable, NotFoundException } from '@nestjs/common';
import type { NewProduct, Product } from '../../catalog-sdk/index.js';

export interface Manual {
  content: Buffer;
  etag: string;
}

@Injectable()
export class CatalogService {
  private readonly products: Product[] = [
    { id: 'kettle', name: 'Steel kettle', price: 3900 },
    { id: 'teapot', name: 'Glass teapot', price: 2400 },
    { id: 'flaky', name: 'Flaky sea salt', price: 450 },
  ];

  search(text = ''): Product[] {
    return this.products.filter(({ name }) => name.toLowerCase().includes(text.toLowerCase()));
  }

  product(id: string): Product {
    const product = this.products.find((candidate) => candidate.id === id);
    if (product === undefined) throw new NotFoundException(`There is no product "${id}".`);
    return product;
  }

  add({ name, price }: NewProduct): Product {
    const product = { id: randomUUID(), name, price };
    this.products.push(product);
    return product;
  }

  manual(id: string): Manual {
    const { name } = this.product(id);
    const steps = Array.from({ length: 10_000 }, (_, index) => `${name}, step ${index + 1}\n`);
    return { content: Buffer.from(steps.join('')), etag: `"${id}-1"` };
  }
}
