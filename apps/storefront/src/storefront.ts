import { GatewayModule } from './gateway/gateway.module.js';
import type { GatewaySettings } from './gateway/gateway.settings.js';
import { type Service, startService } from './service.js';
import { CatalogModule } from './upstreams/catalog/catalog.module.js';
import { PaymentsModule } from './upstreams/payments/payments.module.js';

export interface Storefront {
  readonly gateway: Service;
  readonly catalog: Service;
  readonly payments: Service;
  close(): Promise<void>;
}

/** Starts the two upstreams, and the gateway in front of them. They share a process, and talk only over HTTP. */
export async function startStorefront(settings?: Partial<GatewaySettings>): Promise<Storefront> {
  const catalog = await startService(CatalogModule, { forceCloseConnections: true });
  const payments = await startService(PaymentsModule, { forceCloseConnections: true });
  const gateway = await startService(
    GatewayModule.forRoot({ catalogUrl: `${catalog.url}/v1`, paymentsUrl: payments.url, ...settings }),
  );
  return {
    gateway,
    catalog,
    payments,
    async close() {
      // The gateway closes first, because the requests that it is still serving need the upstreams.
      await gateway.app.close();
      await Promise.all([catalog.app.close(), payments.app.close()]);
    },
  };
}
