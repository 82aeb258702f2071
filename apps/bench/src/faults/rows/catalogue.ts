import type { Row } from '../row.js';
import { clientSide } from './client-side.js';
import { endpoints } from './endpoints.js';
import { outages } from './outages.js';
import { overload } from './overload.js';
import { rateLimits } from './rate-limits.js';
import { routes } from './routes.js';
import { sound } from './sound.js';

export const ROWS: readonly Row[] = [
  ...routes,
  ...overload,
  ...outages,
  ...sound,
  ...endpoints,
  ...clientSide,
  ...rateLimits,
];
