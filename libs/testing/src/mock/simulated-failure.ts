import {
  HttpCanceledException,
  HttpContentException,
  HttpProtocolException,
  HttpRejectedException,
  type HttpRequestError,
  HttpRequestException,
  HttpTimeoutException,
} from 'nestjs-http-client-factory';
import type { MockCall } from './mock-call.js';
import { addressOf } from './request-matcher.js';

const INTERNAL_ERROR = 2;

/** The exception that the real failure gives. `requestSent` matters: it decides whether a POST is retried. */
export function simulatedFailure(code: Exclude<HttpRequestError, 'StatusNotSuccess'>, call: MockCall): Error {
  const message = `HTTP client "${call.client}": ${call.method} ${addressOf(call)}: MockHttp simulated ${code}`;
  switch (code) {
    case 'NameResolutionError':
    case 'ConnectionError':
    case 'SecureConnectionError':
    case 'ProxyTunnelError':
    case 'VersionNegotiationError':
    case 'UserAuthenticationError':
    case 'InvalidRequest':
      return new HttpRequestException({ code, message, requestSent: false });
    case 'TransportError':
    case 'ResponseEnded':
    case 'InvalidResponse':
    case 'Unknown':
      return new HttpRequestException({ code, message, requestSent: true });
    case 'ConfigurationLimitExceeded':
      return new HttpRequestException({ code, message, requestSent: true, limit: 'maxResponseSize' });
    case 'CircuitOpen':
    case 'RateLimited':
    case 'QueueFull':
    case 'DestinationNotAllowed':
      return new HttpRejectedException({ code, message });
    case 'HttpProtocolError':
      return new HttpProtocolException({ message, errorCode: INTERNAL_ERROR });
    case 'InvalidContent':
      return new HttpContentException({ message });
    case 'Timeout':
      return new HttpTimeoutException({ message, phase: 'attempt' });
    case 'Canceled':
      return new HttpCanceledException({ message, requestSent: true });
  }
}
