import { ok } from 'node:assert';
import * as opentelemetry from 'nestjs-http-client-factory/opentelemetry';
import * as redis from 'nestjs-http-client-factory/redis';

ok(opentelemetry.openTelemetry());
ok(Object.values(redis).some((value) => typeof value === 'function'));
