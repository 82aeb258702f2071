import { IsInt, IsPositive, Length } from 'class-validator';

export class NewProductDto {
  @Length(1, 100)
  name!: string;

  @IsInt()
  @IsPositive()
  price!: number;
}
