import {
  Injectable,
  InternalServerErrorException,
  type NestMiddleware,
  ServiceUnavailableException,
} from '@nestjs/common';
import type { NextFunction, Request, Response } from 'express';
import { CatalogService } from './catalog.service.js';

/** Makes the catalog fail on a few paths, so that the demo can show how the client handles failures. */
@Injectable()
export class FaultsMiddleware implements NestMiddleware {
  private flakyRequests = 0;

  constructor(private readonly catalog: CatalogService) {}

  use(request: Request, response: Response, next: NextFunction): void {
    switch (request.originalUrl) {
      case '/v1/products/broken':
        throw new InternalServerErrorException('The database at db-7.internal is down.');
      case '/v1/products/slow':
        return; // It never answers.
      case '/v1/products/flaky':
        if (++this.flakyRequests % 3 !== 0) throw new ServiceUnavailableException();
        break;
      case '/v1/products/flaky/manual':
        if (request.headers.range !== undefined) break;
        this.breakOffHalfway(response);
        return;
    }
    next();
  }

  private breakOffHalfway(response: Response): void {
    const { content, etag } = this.catalog.manual('flaky');
    response.writeHead(200, { etag, 'content-length': content.length });
    response.write(content.subarray(0, content.length / 2), () => response.socket?.end());
  }
}
