import { Injectable } from '@nestjs/common';
import type { HttpHandler, HttpNext, HttpRequest, HttpResponse } from 'nestjs-http-client-factory';

/** Adds a header that tells the catalog which team sent the request. */
@Injectable()
export class TeamHandler implements HttpHandler {
  handle(request: HttpRequest, next: HttpNext): Promise<HttpResponse> {
    return next(request.with({ headers: { 'x-team': 'back-office' } }));
  }
}
