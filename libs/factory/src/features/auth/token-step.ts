import { onOutcome } from '../../call/continuation.js';
import type { HttpNext } from '../../message/http-handler.js';
import type { HttpResponse } from '../../message/http-response.js';
import { failAuthentication, withHeader } from './authorize.js';
import type { Caller } from './token.js';
import type { TokenStore } from './token-store.js';

/** Sends a request with a token, and after a 401 sends it once more with another. `ready` is one that it has been given. */
export function sendWithToken(
  tokens: TokenStore,
  caller: Caller,
  next: HttpNext,
  ready?: string,
): Promise<HttpResponse> {
  const cached = tokens.current(caller) ?? ready;
  if (cached !== undefined) return send(tokens, caller, next, cached);
  return tokens.obtain(caller).then(
    (token) => send(tokens, caller, next, token),
    (error: unknown) => failAuthentication(caller.request, error),
  );
}

function send(tokens: TokenStore, caller: Caller, next: HttpNext, token: string): Promise<HttpResponse> {
  // V8 may put a literal such as `caller` in the old heap if it is kept, and it would then hold on to the ended call.
  const { request, identity } = caller;
  return onOutcome(next(withHeader(request, 'authorization', token)), (response) =>
    response.status === 401 ? replay(tokens, { request, identity }, next, token, response) : undefined,
  );
}

async function replay(
  tokens: TokenStore,
  caller: Caller,
  next: HttpNext,
  refused: string,
  refusal: HttpResponse,
): Promise<HttpResponse> {
  const { request } = caller;
  if (!request.replayable) {
    tokens.invalidate(refused, caller);
    return refusal;
  }
  const token = await tokens.replace(refused, caller).catch((error: unknown) => {
    refusal.discard();
    return failAuthentication(request, error);
  });
  if (token === undefined) return refusal;
  refusal.discard();
  const response = await next(withHeader(request, 'authorization', token));
  if (response.status === 401) tokens.backOff(token);
  return response;
}
