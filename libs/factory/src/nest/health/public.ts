export {
  type HttpClientHealth,
  HttpClientHealthIndicator,
  type HttpClientHealthOptions,
} from './http-client.health.js';
