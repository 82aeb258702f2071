import { Controller, Get } from '@nestjs/common';
import { HttpClientFactory, type HttpClientStats } from 'nestjs-http-client-factory';

/** The response names the upstreams, so put a guard on this route in a gateway that others can reach. */
@Controller('diagnostics')
export class DiagnosticsController {
  constructor(private readonly clients: HttpClientFactory) {}

  @Get()
  stats(): Record<string, HttpClientStats> {
    return this.clients.stats();
  }
}
