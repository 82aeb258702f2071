export type { CookiesOptions, HttpCookieJar } from '../cookies/cookies.js';
export type { HttpAttemptInfo, HttpInstrumentation, HttpTelemetry } from '../../observability/telemetry.js';
export type { ApiKeyOptions, AuthOptions, BasicAuthOptions } from './auth-options.js';
export type { BearerToken, BearerTokenProvider } from './bearer-provider.js';
export type { OAuth2Options } from './oauth2-options.js';
