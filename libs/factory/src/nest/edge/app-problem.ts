import { HttpException } from '@nestjs/common';
import type { ProblemDetails } from '../../errors/problem-details.js';
import { isRecord } from '../../support/records.js';
import { isDisconnect } from './disconnect.js';
import { CLIENT_CLOSED_REQUEST, isErrorStatus, standardProblem, toUriReference } from './standard-problem.js';

/** The problem for an exception meant for the app's caller. Any other must stay hidden, and gives `undefined`. */
export function appProblem(error: unknown): (ProblemDetails & { status: number }) | undefined {
  if (error instanceof HttpException) return fromHttpException(error);
  if (!isRecord(error)) return undefined;
  if (isDisconnect(error) || isDisconnect(error.cause)) return standardProblem(CLIENT_CLOSED_REQUEST);
  // Body parsers' errors have these fields. `statusCode` alone is not enough: an SDK's error has its upstream's status.
  const { statusCode, expose, code, message } = error;
  const exposed = expose === true || (typeof code === 'string' && code.startsWith('FST_'));
  if (!exposed || !isErrorStatus(statusCode) || statusCode >= 500) return undefined;
  return { ...standardProblem(statusCode), ...(typeof message === 'string' && { detail: message }) };
}

function fromHttpException(exception: HttpException): ProblemDetails & { status: number } {
  const standard = standardProblem(exception.getStatus());
  const { type, title, detail, instance, message, error, status: _, statusCode: __, ...extensions } = bodyOf(exception);
  const said = [detail, message, error].find((text) => typeof text === 'string' && text !== standard.title);
  return {
    ...standard,
    ...(typeof type === 'string' && { type: toUriReference(type) }),
    ...(typeof title === 'string' && { title }),
    ...(typeof said === 'string' && { detail: said }),
    ...(typeof instance === 'string' && { instance: toUriReference(instance) }),
    ...(typeof message === 'object' && message !== null && { errors: toErrors(message) }),
    ...(typeof error === 'object' && { error }),
    ...extensions,
  };
}

function bodyOf(exception: HttpException): Record<string, unknown> {
  const body: unknown = exception.getResponse();
  // An error's own properties were never meant as an answer, and may hold a request with its credentials.
  if (body instanceof Error) return {};
  if (isRecord(body)) return body.message instanceof Error ? { ...body, message: undefined } : body;
  const { errorCode } = exception as { errorCode?: unknown };
  return { message: body, ...(errorCode !== undefined && { errorCode }) };
}

function toErrors(messages: object): unknown {
  if (!Array.isArray(messages)) return messages;
  return messages.map((item: unknown) => (typeof item === 'string' ? { detail: item } : item));
}
