import { IsNotEmpty, IsString, Matches } from 'class-validator';

export class NewOrderDto {
  @Matches(/^[\w-]+$/)
  productId!: string;

  /** The payments service validates the card, so the gateway does not check its format. */
  @IsString()
  @IsNotEmpty()
  card!: string;
}
