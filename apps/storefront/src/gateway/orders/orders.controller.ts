import { Body, Controller, Post } from '@nestjs/common';
import { NewOrderDto } from './new-order.dto.js';
import { type Order, OrdersService } from './orders.service.js';

@Controller('orders')
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Post()
  place(@Body() order: NewOrderDto): Promise<Order> {
    return this.orders.place(order);
  }
}
