import { publishCommand } from '../../protocol/commands.js';
import { wholeNumber } from '../arguments.js';
import type { Connection, Failure } from '../connection/connection.js';
import { isRejection } from '../connection/dial.js';
import { Directory } from '../connection/directory.js';
import type { ClientOptions, ConnectionSettings } from '../connection/options.js';
import { BufferFullError, ClosedError, PublishError, ServerError } from '../errors.js';
import { Failover } from './failover.js';
import { batchesOf, verdictOn, type Batch, type Publication } from './publication.js';

export interface OutboxOptions extends ClientOptions {
  /** Whether to send again what was unanswered when its connection was lost. Default: true. */
  retryUnknown?: boolean;
  /** Limit on what has no `OK` yet. A publish beyond it is refused. Default: 64 MiB. */
  maxBufferedBytes?: number;
}

export interface OutboxHooks {
  /** Runs on each new connection, before anything is published on it. */
  prepare?: (connection: Connection) => Promise<unknown>;
  lost?: (reason: Failure) => void;
}

/** Limit on what is sent and unanswered, and so on what a lost connection leaves in doubt. */
const WINDOW_BYTES = 1024 * 1024;

/** Carries each publication to a node, in order, over one connection at a time. */
export class Outbox {
  /** Why there is no connection, if there is none. */
  obstacle: Error | undefined;
  readonly retriesUnknown: boolean;

  private readonly failover: Failover;
  private readonly maxBufferedBytes: number;
  private readonly lifetime = new AbortController();
  private readonly unsettled = new Set<Publication>();
  private unsent = new Set<Publication>();
  private connection: Connection | undefined;
  private connecting: Promise<void> | undefined;
  private bufferedBytes = 0;
  private unansweredBytes = 0;
  private isFlushDue = false;

  constructor(
    options: OutboxOptions,
    private readonly settings: ConnectionSettings,
    private readonly hooks: OutboxHooks = {},
  ) {
    const { retryUnknown = true, maxBufferedBytes = 64 * 1024 * 1024 } = options;
    this.retriesUnknown = retryUnknown;
    this.maxBufferedBytes = wholeNumber('maxBufferedBytes', maxBufferedBytes);
    this.failover = new Failover(new Directory(options, settings), settings, hooks.prepare);
  }

  /** Throws a `PublishError` if there is no room. Otherwise its callback runs once, and later. */
  add(publication: Publication): void {
    if (this.bufferedBytes + publication.bytes > this.maxBufferedBytes) {
      const reason = `it does not fit in maxBufferedBytes (${this.maxBufferedBytes})`;
      throw new PublishError(publication.topic, publication.outcome, new BufferFullError(reason));
    }
    this.bufferedBytes += publication.bytes;
    this.unsettled.add(publication);
    this.unsent.add(publication);
    this.flushSoon();
  }

  /** Gives up on it, unless it has settled. */
  fail(publication: Publication, cause: Error): void {
    if (!this.unsettled.has(publication)) return;
    this.settle(publication, new PublishError(publication.topic, publication.outcome, cause));
  }

  /** Forgets it without a word. False if it had settled. */
  withdraw(publication: Publication): boolean {
    if (!this.unsettled.delete(publication)) return false;
    this.unsent.delete(publication);
    this.bufferedBytes -= publication.bytes;
    return true;
  }

  async close(): Promise<void> {
    this.lifetime.abort();
    this.failAll(new ClosedError('the client was closed'));
    await this.connecting;
    await this.connection?.end();
  }

  private settle(publication: Publication, error?: PublishError): void {
    if (this.withdraw(publication)) publication.settled(error);
  }

  private failAll(cause: Error): void {
    for (const publication of [...this.unsettled]) this.fail(publication, cause);
  }

  /** Waits for the end of the tick, so that its publishes can share a command. */
  private flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    process.nextTick(() => {
      this.isFlushDue = false;
      this.flush();
    });
  }

  private flush(): void {
    const { connection } = this;
    if (this.unsent.size === 0) return;
    if (!connection) this.connecting ??= this.connect();
    if (!connection?.isOpen) return;
    for (const batch of batchesOf(this.unsent)) {
      if (this.unansweredBytes >= WINDOW_BYTES) return;
      this.send(connection, batch);
    }
  }

  private send(connection: Connection, batch: Batch): void {
    const [{ topic, delayMs }] = batch;
    const bodies = batch.flatMap((publication) => publication.bodies);
    const command = publishCommand(topic, bodies, delayMs);
    const { length } = command;
    this.unansweredBytes += length;
    for (const publication of batch) {
      publication.isOnWire = true;
      this.unsent.delete(publication);
    }
    connection.command(command, (answer) => {
      this.unansweredBytes -= length;
      for (const publication of batch) publication.isOnWire = false;
      if (typeof answer === 'string') {
        this.failover.progressed();
        for (const publication of batch) this.settle(publication);
      } else {
        this.unacknowledged(batch, answer);
      }
      if (this.unsent.size > 0) this.flushSoon();
    });
  }

  /** What stays unsettled here is sent again on the next connection. */
  private unacknowledged(batch: Publication[], failure: Failure): void {
    const { mayBeStored, isFinal, mayBeOneMessage } = verdictOn(failure);
    if (isFinal) this.failover.progressed();
    for (const publication of batch) {
      publication.mayBeStored ||= mayBeStored;
      if (mayBeOneMessage && batch.length > 1) publication.travelsAlone = true;
      else if (isFinal || (mayBeStored && !this.retriesUnknown)) this.fail(publication, failure);
    }
  }

  private async connect(): Promise<void> {
    const { signal } = this.lifetime;
    try {
      const connection = await this.failover.connect(signal);
      this.connection = connection;
      this.obstacle = undefined;
      void connection.closed.then(this.lost.bind(this));
    } catch (thrown) {
      const error = thrown as Error;
      if (isRejection(error)) this.failAll(error);
      else if (!signal.aborted && error.message !== this.obstacle?.message) {
        this.settings.report(error);
      }
      this.obstacle = error;
    }
    this.connecting = undefined;
    this.flush();
  }

  private lost(reason: Failure): void {
    this.connection = undefined;
    if (this.lifetime.signal.aborted) return;
    this.obstacle = reason;
    this.unsent = new Set(this.unsettled);
    // A refusal has reached its publisher.
    if (!(reason instanceof ServerError)) this.settings.report(reason);
    this.hooks.lost?.(reason);
    this.flush();
  }
}
