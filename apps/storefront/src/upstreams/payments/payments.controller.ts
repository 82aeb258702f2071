import { Body, Controller, Post, Req } from '@nestjs/common';
import type { Request } from 'express';
import { NewChargeDto } from './new-charge.dto.js';

@Controller('charges')
export class PaymentsController {
  private charges = 0;

  @Post()
  charge(@Body() { card, amount }: NewChargeDto, @Req() request: Request): { id: string; amount: number } {
    const id = `ch_${++this.charges}`;
    // Simulates the worst failure: the card is charged, but the caller gets no response.
    if (card === 'tok_drop') request.socket.resetAndDestroy();
    return { id, amount };
  }
}
