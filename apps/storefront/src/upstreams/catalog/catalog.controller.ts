import { Readable } from 'node:stream';
import { Body, Controller, Get, Headers, HttpStatus, Param, Post, Query, Res, StreamableFile } from '@nestjs/common';
import type { Response } from 'express';
import type { Product } from '../../catalog-sdk/index.js';
import { CatalogService } from './catalog.service.js';
import { NewProductDto } from './new-product.dto.js';

/** Serves what catalog.openapi.json describes. */
@Controller('v1')
export class CatalogController {
  constructor(private readonly catalog: CatalogService) {}

  @Get('products')
  search(@Query('q') text: string): Product[] {
    return this.catalog.search(text);
  }

  @Post('products')
  add(@Body() product: NewProductDto): Product {
    return this.catalog.add(product);
  }

  @Get('products/:id')
  product(@Param('id') id: string): Product {
    return this.catalog.product(id);
  }

  @Get('products/:id/manual')
  manual(
    @Param('id') id: string,
    @Res({ passthrough: true }) response: Response,
    @Headers('range') range = '',
    @Headers('if-range') version?: string,
  ): StreamableFile {
    const { content, etag } = this.catalog.manual(id);
    response.set({ etag, 'accept-ranges': 'bytes', 'content-type': 'text/plain; charset=utf-8' });
    // Only the range that resumes a download is served. HTTP lets a server ignore any other.
    const start = Number(/^bytes=(\d+)-$/.exec(range)?.[1]);
    if (start < content.length && (version ?? etag) === etag) {
      response.status(HttpStatus.PARTIAL_CONTENT);
      response.set('content-range', `bytes ${start}-${content.length - 1}/${content.length}`);
      return new StreamableFile(content.subarray(start));
    }
    return new StreamableFile(content);
  }

  @Get('export')
  export(): StreamableFile {
    const lines = this.catalog.search().map((product) => `${JSON.stringify(product)}\n`);
    return new StreamableFile(Readable.from(lines), { type: 'application/jsonl' });
  }
}
