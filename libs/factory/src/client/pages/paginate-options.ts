import type { HttpHeadersInit } from '../../message/http-headers.js';
import type { HttpResponse } from '../../message/http-response.js';
import { schemaRule, type StandardSchema } from '../../message/standard-schema.js';
import type { HttpQuery } from '../../message/url/query.js';
import { optional, withDefault } from '../../options/option-rule.js';
import { callback, count } from '../../options/value-rules.js';
import type { StreamOptions } from '../call-options.js';

/** How the request for the next page differs from that for the first. */
export interface NextPage {
  /** Absolute, or relative to the page that gave it. It replaces the first URL, with its `params` and `query`. */
  url?: string | URL | undefined;
  /** Merged by key. */
  query?: HttpQuery | undefined;
  /** Merged by name. */
  headers?: HttpHeadersInit | undefined;
  /** Replaces the body. */
  body?: unknown;
}

/** The options of `paginate()` that do not depend on where a page keeps its items. */
export interface PagingOptions<Page = unknown> extends Omit<StreamOptions, 'discardBody'> {
  /**
   * Says where the next page is: a URL to `GET`, changes to the first request, or nothing after the last page.
   * Default: the `Link` header's `rel="next"`.
   */
  next?: ((page: Page, response: HttpResponse) => string | URL | NextPage | false | null | undefined) | undefined;
  /** The most pages to fetch. If there are more, the loop throws `ConfigurationLimitExceeded`. Default: 1,000. */
  maxPages?: number | undefined;
}

/** Options of `paginate()`. */
export type PaginateOptions<T = unknown, Page = unknown> = PagingOptions<Page> &
  (
    | {
        /** Picks the items out of a page. Default: the page itself, which must be an array. */
        items: (page: Page, response: HttpResponse) => Iterable<T> | null;
        /** Validates each page and gives its type. A page that fails is `InvalidContent`. */
        schema?: StandardSchema<unknown, Page> | undefined;
      }
    | { items?: undefined; schema?: StandardSchema<unknown, Page & readonly T[]> | undefined }
  );

type PageFunction = (page: unknown, response: HttpResponse) => unknown;

export const paginateFields = {
  items: optional(callback<PageFunction>()),
  next: optional(callback<PageFunction>()),
  schema: schemaRule,
  maxPages: withDefault(count(1), 1000),
};
