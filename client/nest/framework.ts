/* eslint-disable no-restricted-imports -- only the entry point `nest` loads this file */

// All that the transport takes from Nest. Each is the same in Nest 11 and 12.
export { Logger } from '@nestjs/common';
export type {
  CallHandler,
  DynamicModule,
  ExecutionContext,
  FactoryProvider,
  NestInterceptor,
} from '@nestjs/common';
export { APP_INTERCEPTOR, NestApplication } from '@nestjs/core';
export {
  BaseRpcContext,
  BaseRpcExceptionFilter,
  ClientProxy,
  RpcException,
  Server,
} from '@nestjs/microservices';
export type {
  CustomTransportStrategy,
  Deserializer,
  MessageHandler as PatternHandler,
  MsPattern,
  ReadPacket,
  Serializer,
  WritePacket,
} from '@nestjs/microservices';
