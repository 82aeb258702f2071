import { brand } from './brand.js';

/** A mistake in a registration, in options or in settings. Its message names the client, the option and the fix. */
export class HttpClientConfigurationError extends Error {
  /** The client's name, if the mistake belongs to one. */
  readonly client: string | undefined;
  /** The option's path, such as `connections.max`, if the mistake is in one. */
  readonly option: string | undefined;

  constructor(
    message: string,
    details: { client?: string | undefined; option?: string | undefined; cause?: unknown } = {},
  ) {
    super(message, details.cause === undefined ? {} : { cause: details.cause });
    this.client = details.client;
    this.option = details.option;
  }
}
brand(HttpClientConfigurationError, 'HttpClientConfigurationError');
