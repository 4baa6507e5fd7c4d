/** The base of every error of `Producer`, `Consumer` and request/reply, but for bad arguments. */
export class NsqError extends Error {
  override readonly name: string = 'NsqError';
}

/** No node could be reached, or a connection was lost. */
export class ConnectionError extends NsqError {
  override readonly name = 'ConnectionError';
}

/** The node and the options do not fit, as with an untrusted certificate. Retrying will not help. */
export class HandshakeError extends NsqError {
  override readonly name = 'HandshakeError';
}

/** nsqd answered with an error frame. */
export class ServerError extends NsqError {
  override readonly name = 'ServerError';
  /** Such as `E_BAD_MESSAGE`. */
  readonly code: string;

  constructor(
    readonly address: string,
    text: string,
  ) {
    super(`${address} answered ${text}`);
    this.code = text.split(' ', 1)[0] ?? '';
  }
}

/** `refused`: no node has stored it. `unknown`: one may have, so sending it again may repeat it. */
export type PublishOutcome = 'refused' | 'unknown';

/** A publish did not get its `OK`. `cause` says why. */
export class PublishError extends NsqError {
  override readonly name = 'PublishError';
  declare readonly cause: Error;

  constructor(
    readonly topic: string,
    readonly outcome: PublishOutcome,
    cause: Error,
  ) {
    const verdict = outcome === 'refused' ? 'was not stored' : 'may or may not be stored';
    super(`a publish to ${topic} ${verdict}: ${cause.message}`, { cause });
  }
}

/** More is waiting to be sent than `maxBufferedBytes` allows. */
export class BufferFullError extends NsqError {
  override readonly name = 'BufferFullError';
}

export class ClosedError extends NsqError {
  override readonly name = 'ClosedError';
}

/** Time ran out. If the client had no connection then, `cause` says why. */
export class TimeoutError extends NsqError {
  override readonly name = 'TimeoutError';

  constructor(awaited: string, timeoutMs: number, cause?: Error) {
    const reason = cause ? `: ${cause.message}` : '';
    super(`no ${awaited} within ${timeoutMs} ms${reason}`, cause && { cause });
  }
}

/** Nobody is subscribed to the topic of a request. */
export class NoRespondersError extends NsqError {
  override readonly name = 'NoRespondersError';

  constructor(readonly topic: string) {
    super(`nobody serves ${topic}`);
  }
}

/** A responder's handler failed. A handler may throw one to choose the code. */
export class ResponderError extends NsqError {
  override readonly name = 'ResponderError';

  constructor(
    readonly code: string,
    message: string,
    /** Any JSON value, which reaches the caller too. */
    readonly data?: unknown,
  ) {
    super(message);
  }
}

/** A consumer's handler or callback threw `cause`. */
export class HandlerError extends NsqError {
  override readonly name = 'HandlerError';

  constructor(
    readonly messageId: string,
    cause: unknown,
  ) {
    super(`handling message ${messageId} failed: ${reasonOf(cause)}`, { cause });
  }
}

/** A consumer's handler throws this to make its message a dead letter, with this as the reason. */
export class DoNotRetryError extends NsqError {
  override readonly name = 'DoNotRetryError';
}

/** A consumer with `maxAttempts` and no `onGiveUp` has given up on a message. */
export class GaveUpError extends NsqError {
  override readonly name = 'GaveUpError';

  constructor(
    readonly messageId: string,
    maxAttempts: number,
    /** False if the message was dropped, as its channel is ephemeral or its node is Go's. */
    readonly isDeadLetter = false,
  ) {
    const after = `after maxAttempts (${maxAttempts})`;
    super(
      isDeadLetter
        ? `message ${messageId} became a dead letter ${after}`
        : `dropped message ${messageId} ${after}, as its node makes no dead letters of this ` +
            'channel: to keep such messages, give an onGiveUp',
    );
  }
}

/** A node lacks a feature or has a lower limit, so something was not done quite as asked. */
export class NodeLimitError extends NsqError {
  override readonly name = 'NodeLimitError';
}

/** The message of anything that can be thrown. */
export function reasonOf(thrown: unknown): string {
  const { message, code } = (thrown ?? {}) as { message?: unknown; code?: unknown };
  // A failure to reach each of a name's addresses has a code and an empty message.
  const reason = [thrown, message, code].find((text) => typeof text === 'string' && text !== '');
  return typeof reason === 'string' ? reason : 'no reason was given';
}
