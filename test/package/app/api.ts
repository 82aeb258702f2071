import { endpoint, HttpApi, toProblemDetails } from 'nestjs-http-client-factory';
import { z } from 'zod';

// Exported, so that the compiler has to write the base class into a declaration file.
export class StockApi extends HttpApi({
  level: endpoint.get('stock/{sku}', { response: z.object({ level: z.number() }) }),
  reserve: endpoint.post('reservations', { body: endpoint.type<{ sku: string }>() }),
}) {}

export function misuse(api: StockApi): Promise<{ level: number }> {
  // @ts-expect-error The published types still know the parameter's name.
  return api.level({ params: { id: 'a' } });
}

// Its return type is inferred, so the declaration file must be able to name it.
export const problemOf = (error: unknown) => toProblemDetails(error);
