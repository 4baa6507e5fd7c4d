import 'reflect-metadata';
import { Module, type INestMicroservice } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { MicroserviceOptions } from '@nestjs/microservices';
import { NsqModule, NsqServer } from '@nsqube/client/nest';
import { BillingController } from './billing.controller.js';
import { Payments } from './payments.js';

/** The address is a parameter, so that a test can give that of its own cluster. */
export function createBillingApp(lookupd: string): Promise<INestMicroservice> {
  @Module({
    imports: [NsqModule.forRoot({ lookupd })],
    controllers: [BillingController],
    providers: [Payments],
  })
  class BillingModule {}

  // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- as Nest takes it
  return NestFactory.createMicroservice<MicroserviceOptions>(BillingModule, {
    strategy: new NsqServer({ lookupd, channel: 'billing' }),
  });
}
