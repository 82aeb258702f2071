import type { Client as UndiciClient } from 'undici';
// @ts-expect-error: undici has declarations for its entry point only.
import ClientAlone from 'undici/lib/dispatcher/client.js';

/**
 * undici's `Client`, loaded without undici's entry point. Loading the entry point makes that copy of undici the
 * dispatcher of Node's own `fetch`, for the whole process and for good.
 */
export const Client = ClientAlone as typeof UndiciClient;
export type Client = UndiciClient;
