import type { StreamOptions } from '../client/call-options.js';
import type { HttpResponse } from '../message/http-response.js';

/** Makes one call through a client. A status that `validateStatus` refuses throws. */
export type Send = (url: string | URL, options: StreamOptions) => Promise<HttpResponse>;
