import type { Duration } from 'nestjs-http-client-factory';

export interface GatewaySettings {
  catalogUrl: string;
  paymentsUrl: string;
  /** Default: the library's two minutes. The tour shortens it, so that there are rotations to watch. */
  handlerLifetime?: Duration;
}
