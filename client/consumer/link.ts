import { commandWithBody, publishCommand } from '../../protocol/commands.js';
import { MAX_REJECTION_BYTES } from '../../protocol/dead-letters.js';
import { defaultDeadLetterTopic } from '../../protocol/limits.js';
import { isEphemeral } from '../../protocol/names.js';
import type { Connection } from '../connection/connection.js';
import type { ConnectionSettings } from '../connection/options.js';
import { ClosedError, NodeLimitError } from '../errors.js';
import { maxDelayMsOf } from './delay-limit.js';
import type { Shareholder } from './ready-shares.js';

export interface Subscription {
  topic: string;
  channel: string;
  settings: ConnectionSettings;
  opensEnvelopes: boolean;
}

/** A message that a node has sent, and that has no answer yet. */
export interface InFlight {
  readonly id: string;
  /** Since it arrived. */
  readonly ageMs: number;
  /** Until its node times it out. */
  readonly timeLeftMs: number;
  /** A handler has had it. */
  readonly isBegun: boolean;
  /** Restarts its timeout, with the next write. */
  queueTouch(): void;
  requeue(): void;
}

/** No node is asked whether it allows a shorter delay than this. */
const LEAST_DOUBTFUL_DELAY_MS = 1000;

/** A subscribed connection. It puts each answer to a message in words that its node knows. */
export class Link implements Shareholder {
  readonly unanswered = new Set<InFlight>();
  delivered = 0;
  private readonly lifetime = new AbortController();
  /** What answers still have to do before the connection may end. */
  private readonly chores = new Set<Promise<unknown>>();
  private readonly reported = new Set<'delay' | 'reject'>();
  private maxDelayMs: Promise<number> | undefined;

  constructor(
    readonly connection: Connection,
    readonly subscription: Subscription,
    private readonly onAnswer: () => void,
    /** Call after a touch whose handler may keep the event loop from turning. */
    readonly sendTouches: () => void,
  ) {
    void connection.closed.then((reason) => {
      this.lifetime.abort(reason);
    });
  }

  /** Aborts when no further answer will count. */
  get signal(): AbortSignal {
    return this.lifetime.signal;
  }

  get maxReady(): number {
    return this.connection.terms.maxReady;
  }

  get inFlight(): number {
    return this.unanswered.size;
  }

  /** Whether the node itself keeps a rejected message as a dead letter. */
  get keepsDeadLetters(): boolean {
    return this.connection.terms.knowsDeadLetters === true && !this.isEphemeral;
  }

  private get isEphemeral(): boolean {
    return isEphemeral(this.subscription.topic) || isEphemeral(this.subscription.channel);
  }

  sendReady(count: number): void {
    this.connection.send(`RDY ${count}\n`);
  }

  hold(message: InFlight): void {
    this.unanswered.add(message);
    this.delivered++;
  }

  finish(id: string): void {
    this.answer(`FIN ${id}\n`);
  }

  release(id: string): void {
    this.answer(this.connection.terms.knowsRelease ? `REL ${id}\n` : `REQ ${id} 0\n`);
  }

  requeue(id: string, delayMs: number, reason?: string): void {
    this.answer(
      reason !== undefined && this.connection.terms.knowsRequeueReasons
        ? commandWithReason(`NAK ${id} ${delayMs}`, reason)
        : `REQ ${id} ${delayMs}\n`,
    );
    if (delayMs >= LEAST_DOUBTFUL_DELAY_MS) this.track(this.checkDelay(id, delayMs));
  }

  reject(id: string, reason: string, body: Buffer): void {
    if (this.connection.terms.knowsDeadLetters) {
      this.answer(commandWithReason(`REJ ${id}`, reason));
    } else if (this.isEphemeral) {
      this.finish(id);
    } else {
      this.track(this.publishDeadLetter(id, body));
    }
  }

  /** Requeues what handlers still hold, and disconnects. */
  async end(): Promise<void> {
    this.lifetime.abort(new ClosedError('the client was closed before the handler was done'));
    for (const message of this.unanswered) message.requeue();
    await Promise.all(this.chores);
    await this.connection.end();
  }

  private answer(command: Buffer | string): void {
    this.connection.send(command);
    this.onAnswer();
  }

  private async checkDelay(id: string, delayMs: number): Promise<void> {
    const { topic, settings } = this.subscription;
    const most = await (this.maxDelayMs ??= maxDelayMsOf(this.connection, topic, settings));
    if (delayMs <= most) return;
    const what = `shortened the delay of message ${id} from ${delayMs} ms to ${most} ms`;
    this.reportOnce('delay', `${what}, and will others: raise its --max-req-timeout`);
  }

  private async publishDeadLetter(id: string, body: Buffer): Promise<void> {
    const topic = defaultDeadLetterTopic(this.subscription.topic, this.subscription.channel);
    try {
      await this.connection.ask(publishCommand(topic, [body]));
    } catch {
      // The loss of the connection is reported, and the node delivers the message again.
      return;
    }
    this.finish(id);
    const what = `rejected messages are published to ${topic}, without their reason and attempts`;
    this.reportOnce('reject', `lacks dead letters, so ${what}`);
  }

  private reportOnce(kind: 'delay' | 'reject', text: string): void {
    if (this.reported.has(kind)) return;
    this.reported.add(kind);
    this.subscription.settings.report(new NodeLimitError(`${this.connection.address} ${text}`));
  }

  private track(chore: Promise<void>): void {
    this.chores.add(chore);
    void chore.then(() => this.chores.delete(chore));
  }
}

function commandWithReason(line: string, reason: string): Buffer {
  // Unlike a slice, `write` never ends within a character.
  const bytes = Buffer.alloc(MAX_REJECTION_BYTES);
  return commandWithBody(line, bytes.subarray(0, bytes.write(reason)));
}
