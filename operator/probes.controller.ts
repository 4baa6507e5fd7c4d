import { Controller, Get, Header, Inject, ServiceUnavailableException } from '@nestjs/common';
import { prometheusContentType, Registry } from 'prom-client';
import { Manager } from './kube/manager.js';

@Controller()
export class ProbesController {
  constructor(
    @Inject(Manager) private readonly manager: Manager,
    @Inject(Registry) private readonly registry: Registry,
  ) {}

  /** Does not depend on the API server: restarting the operator would not bring that back. */
  @Get('healthz')
  healthz(): string {
    return 'OK';
  }

  @Get('readyz')
  readyz(): string {
    if (this.manager.ready) return 'OK';
    throw new ServiceUnavailableException('not watching: see the log');
  }

  @Get('metrics')
  @Header('content-type', prometheusContentType)
  metrics(): Promise<string> {
    return this.registry.metrics();
  }
}
