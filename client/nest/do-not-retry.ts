import { tap, type Observable } from 'rxjs';
import { DoNotRetryError } from '../errors.js';
import { NsqContext } from './context.js';
import {
  BaseRpcExceptionFilter,
  RpcException,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from './framework.js';

/** Makes an event a dead letter at once. Guards and pipes may throw it too. */
export class DoNotRetryException extends RpcException {
  constructor(reason: string) {
    super({ status: 'error', message: reason, doNotRetry: true });
  }
}

/** `error` is what came out of the exception filters, and `context` may know what went in. */
export function isFinal(error: unknown, context: NsqContext): boolean {
  const { doNotRetry } = (error ?? {}) as { doNotRetry?: unknown };
  return (
    doNotRetry === true || [error, context.thrown].some((one) => one instanceof DoNotRetryError)
  );
}

/**
 * Nest's default filter turns every plain error into "Internal server error", and Nest gives a
 * transport no way to see the error first. So this wraps the filter to note the error in the
 * context, and a dead letter tells its real reason. Other transports' errors pass untouched.
 */
export function witnessDefaultFilter(): void {
  const { prototype } = BaseRpcExceptionFilter;
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is applied to its instance
  const filter = prototype.catch;
  prototype.catch = function (exception: unknown, host) {
    // An application's own filter may call this one with no host.
    const context: unknown = (host as Partial<typeof host> | undefined)?.getArgByIndex?.(1);
    if (context instanceof NsqContext) context.thrown ??= exception;
    return filter.call(this, exception, host);
  };
}

/** Notes an error in the context before an application's own exception filter replaces it. */
export class ErrorWitness implements NestInterceptor {
  intercept(execution: ExecutionContext, next: CallHandler): Observable<unknown> {
    const context: unknown = execution.getArgByIndex(1);
    if (!(context instanceof NsqContext)) return next.handle();
    return next.handle().pipe(tap({ error: (error: unknown) => (context.thrown = error) }));
  }
}
