/**
 * Says what is wrong with a URL, header, option or body, without quoting a value. The code that catches it turns it
 * into an `InvalidRequest` or a start-up error.
 */
export class InvalidInput extends Error {}
