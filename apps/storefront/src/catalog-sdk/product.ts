import { z } from 'zod';

export const ProductSchema = z.object({
  id: z.string(),
  name: z.string(),
  /** The price in cents. */
  price: z.number().int(),
});

export type Product = z.infer<typeof ProductSchema>;

export type NewProduct = Omit<Product, 'id'>;
