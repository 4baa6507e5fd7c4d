import type { MessageHeaders } from '../../protocol/envelope.js';
import type { Message } from '../consumer/message.js';
import type { IncomingRequest } from '../request/incoming-request.js';
import { BaseRpcContext } from './framework.js';

type Arguments = [pattern: string, topic: string, received: Message | IncomingRequest];

/** What `@Ctx()` gives a handler. */
export class NsqContext extends BaseRpcContext<Arguments> {
  /** What the handler threw, before the exception filters replaced it. */
  thrown: unknown;

  getPattern(): string {
    return this.args[0];
  }

  getTopic(): string {
    return this.args[1];
  }

  getHeaders(): MessageHeaders {
    return this.args[2].headers;
  }

  /** The headers, under the name by which Nest 12's instrumentation asks for them. */
  getMetadata(): MessageHeaders {
    return this.getHeaders();
  }

  /** Aborts when the handler's result would no longer count. */
  getSignal(): AbortSignal {
    return this.args[2].signal;
  }

  /** An event's message, with its `attempts`, `deadLetter` and answers. Throws for a request. */
  getMessage(): Message {
    const [pattern, , received] = this.args;
    if ('attempts' in received) return received;
    throw new TypeError(`${pattern} got a request, which has no message`);
  }
}
