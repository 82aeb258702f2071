/** Why a call failed: the `code` of an `HttpRequestException`. Each value equals its name. */
export const HttpRequestError = {
  /** The host name did not resolve. */
  NameResolutionError: 'NameResolutionError',
  /** No connection could be made. */
  ConnectionError: 'ConnectionError',
  /** The TLS handshake or the certificate check failed. */
  SecureConnectionError: 'SecureConnectionError',
  /** The proxy could not be reached, or did not open a tunnel. */
  ProxyTunnelError: 'ProxyTunnelError',
  /** Client and server share no HTTP version. */
  VersionNegotiationError: 'VersionNegotiationError',
  /** No access token could be obtained. */
  UserAuthenticationError: 'UserAuthenticationError',
  /** The connection was reset. */
  TransportError: 'TransportError',
  /** The server closed the connection before the response was complete. */
  ResponseEnded: 'ResponseEnded',
  /** The response broke the rules of HTTP or of its content coding. */
  InvalidResponse: 'InvalidResponse',
  /** A limit was exceeded; `limit` names it. */
  ConfigurationLimitExceeded: 'ConfigurationLimitExceeded',
  /** A URL, parameter, header, option or body cannot be sent. */
  InvalidRequest: 'InvalidRequest',
  /** `validateStatus` refused the status. */
  StatusNotSuccess: 'StatusNotSuccess',
  /** An HTTP/2 stream or session ended with an error. */
  HttpProtocolError: 'HttpProtocolError',
  /** The body is not JSON, or fails the schema. */
  InvalidContent: 'InvalidContent',
  /** A time limit passed; `phase` says which. */
  Timeout: 'Timeout',
  /** The caller's signal fired, or the client shut down. */
  Canceled: 'Canceled',
  /** The origin's circuit breaker is open. */
  CircuitOpen: 'CircuitOpen',
  /** The client's own rate limit refused the call. */
  RateLimited: 'RateLimited',
  /** Too many calls are waiting, or this one waited too long. */
  QueueFull: 'QueueFull',
  /** The origin or address is not one that the client may call. */
  DestinationNotAllowed: 'DestinationNotAllowed',
  /** None of the others; `cause` has the detail. */
  Unknown: 'Unknown',
} as const;

/** Why a call failed: the `code` of an `HttpRequestException`. */
export type HttpRequestError = (typeof HttpRequestError)[keyof typeof HttpRequestError];
