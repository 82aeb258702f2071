import type { HttpResponse } from '../message/http-response.js';
import type { Invocation } from './call-kinds.js';
import type { StreamOptions } from './call-options.js';

/** Makes one call through a client. A status that `validateStatus` refuses throws. */
export type Send = (url: string | URL, options: StreamOptions, flag?: Invocation['flag']) => Promise<HttpResponse>;
