import { IsNotEmpty, IsString, Matches } from 'class-validator';

export class NewOrderDto {
  @Matches(/^[\w-]+$/)
  productId!: string;

  /** What makes a card valid is for the payments service to say. */
  @IsString()
  @IsNotEmpty()
  card!: string;
}
