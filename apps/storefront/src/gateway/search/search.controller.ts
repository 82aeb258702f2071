import { Controller, DefaultValuePipe, Get, Query } from '@nestjs/common';
import { SearchService } from './search.service.js';

@Controller('search')
export class SearchController {
  constructor(private readonly search: SearchService) {}

  @Get()
  names(@Query('q', new DefaultValuePipe('')) text: string): Promise<string[]> {
    return this.search.names(text);
  }
}
