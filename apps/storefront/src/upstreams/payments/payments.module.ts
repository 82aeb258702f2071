import { Module, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { PaymentsController } from './payments.controller.js';

@Module({
  controllers: [PaymentsController],
  providers: [{ provide: APP_PIPE, useValue: new ValidationPipe() }],
})
export class PaymentsModule {}
