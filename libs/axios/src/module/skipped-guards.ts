import { Logger } from '@nestjs/common';
import type { HttpClientOptions } from 'nestjs-http-client-factory';

/** The options that limit where a call may go or what it may bring back, each with its value for "no limit". */
const GUARDS = [
  ['blockPrivateAddresses', false],
  ['allowedOrigins', '*'],
  ['maxResponseSize', Infinity],
] as const;

/** The shared client keeps axios's defaults, so an app could believe that a guard covers calls that it does not. */
export function warnOfSkippedGuards(defaults: HttpClientOptions): void {
  if (defaults.logging === false) return;
  const skipped = GUARDS.filter(([option, off]) => (defaults[option] ?? off) !== off).map(([option]) => `"${option}"`);
  if (skipped.length === 0) return;
  new Logger('HttpModule').warn(
    `HttpService calls are not guarded by ${skipped.join(', ')} in the "defaults" of forRoot(). To apply the ` +
      "defaults, name a client: HttpModule.register({ client: 'default' }). To force a guard on every client, set it in " +
      "HttpClientFactoryModule.configure('*', { ... }).",
  );
}
