import { IsInt, IsPositive, Matches } from 'class-validator';

export class NewChargeDto {
  @Matches(/^tok_\w+$/, { message: 'card must be a token, such as tok_visa' })
  card!: string;

  @IsInt()
  @IsPositive()
  amount!: number;
}
