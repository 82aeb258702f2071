import { Injectable } from '@nestjs/common';
import { HttpClient, InjectHttpClient } from 'nestjs-http-client-factory';
import { CatalogClient } from '../../catalog-sdk/index.js';
import type { NewOrderDto } from './new-order.dto.js';

export interface Order {
  product: string;
  total: number;
  chargeId: string;
}

@Injectable()
export class OrdersService {
  constructor(
    private readonly catalog: CatalogClient,
    @InjectHttpClient('payments') private readonly payments: HttpClient,
  ) {}

  async place({ productId, card }: NewOrderDto): Promise<Order> {
    const product = await this.catalog.product(productId);
    // A POST that may have arrived is not sent again. For an API that honours it, `idempotencyKey` allows retries.
    const charge = await this.payments.postJson<{ id: string }>('charges', { card, amount: product.price });
    return { product: product.name, total: product.price, chargeId: charge.id };
  }
}
