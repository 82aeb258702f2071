import { Controller, Get, InternalServerErrorException } from '@nestjs/common';

/** A route that a bad release broke for every product, while the rest of the catalog works. */
@Controller('v1/products/:id/reviews')
export class ReviewsController {
  @Get()
  reviews(): never {
    throw new InternalServerErrorException('The table of reviews is missing.');
  }
}
