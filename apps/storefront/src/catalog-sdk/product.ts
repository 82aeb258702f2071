import { z } from 'zod';

export const ProductSchema = z.object({
  id: z.string(),
  name: z.string(),
  /** In cents. */
  price: z.number().int(),
});

export type Product = z.infer<typeof ProductSchema>;

export type NewProduct = Omit<Product, 'id'>;
