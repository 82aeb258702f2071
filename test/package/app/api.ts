import {
  type AuthOptions,
  endpoint,
  HttpApi,
  type HttpClientEvent,
  type HttpHandlerOption,
  type OAuth2Options,
  type StandardSchema,
  toProblemDetails,
} from 'nestjs-http-client-factory';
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

// Their return types are inferred, so the declaration file must be able to name them.
export const problemOf = (error: unknown) => toProblemDetails(error);
export const unlessCallEnd = (event: HttpClientEvent) => (event.type === 'callEnd' ? undefined : event);
export const unlessInstance = (handler: HttpHandlerOption) => (typeof handler === 'object' ? undefined : handler);
export const check = (schema: StandardSchema) => schema['~standard'].validate(1);
export const partsOf = (auth: AuthOptions) => [auth.basic, auth.apiKey, auth.oauth2] as const;

export const fromVariable = (value: string | undefined): AuthOptions[] => [
  { bearer: value },
  { oauth2: { tokenUrl: 'https://login.test', clientId: 'shop', clientSecret: value } },
  // @ts-expect-error A kind is still required.
  {},
  // @ts-expect-error Two kinds are still refused.
  { bearer: 'token', basic: { username: 'user', password: 'secret' } },
];

// What is read back from the options keeps its required values.
export const oauth2Of = (auth: AuthOptions): OAuth2Options | undefined => auth.oauth2;
