import { Body, Controller, Post, Req } from '@nestjs/common';
import type { Request } from 'express';
import { NewChargeDto } from './new-charge.dto.js';

@Controller('charges')
export class PaymentsController {
  private charges = 0;

  @Post()
  charge(@Body() { card, amount }: NewChargeDto, @Req() request: Request): { id: string; amount: number } {
    const id = `ch_${++this.charges}`;
    // The worst moment to fail: the money is taken, and the caller never hears of it.
    if (card === 'tok_drop') request.socket.resetAndDestroy();
    return { id, amount };
  }
}
