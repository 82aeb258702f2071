import type { HttpModuleAsyncOptions as NestAsyncOptions, HttpModuleOptions as NestOptions } from '@nestjs/axios';
import type { Type } from '@nestjs/common';
import type { HttpClientReference } from 'nestjs-http-client-factory';

/** An axios config, with `global` and `client`. */
export type HttpModuleOptions = NestOptions & {
  /** A registered client, whose policies, credentials, limits and discovery then apply. Default: none. */
  client?: HttpClientReference | undefined;
};

/** The class for `useClass` and `useExisting`. */
export interface HttpModuleOptionsFactory {
  createHttpOptions(): Promise<HttpModuleOptions> | HttpModuleOptions;
}

/** Options that come from other providers. Give one of `useFactory`, `useClass` and `useExisting`. */
export interface HttpModuleAsyncOptions extends Omit<NestAsyncOptions, 'useClass' | 'useExisting' | 'useFactory'> {
  /** A class that the module creates, and asks for the options. */
  useClass?: Type<HttpModuleOptionsFactory>;
  /** A provider from `imports` that is asked for the options. */
  useExisting?: Type<HttpModuleOptionsFactory>;
  /** Gives the options. Its arguments are the providers in `inject`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- As in @nestjs/axios, a parameter may have no type.
  useFactory?: (...injected: any[]) => Promise<HttpModuleOptions> | HttpModuleOptions;
}
