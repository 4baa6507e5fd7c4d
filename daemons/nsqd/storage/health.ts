import { asError, messageOf } from '../../../runtime/errors.js';
import type { Logger } from '../../../runtime/logger.js';

export interface Damage {
  path: string;
  problem: string;
  /** Messages that a queue is known to have lost by it. */
  lostMessages: number;
}

/** Whether the disk takes messages, and what its faults have cost so far. */
export class Health {
  diskErrors = 0;
  damageReports = 0;
  lostMessages = 0;
  onDamage: ((damage: Damage) => void) | undefined;

  /** Why the journal takes nothing. Set from a failed write or sync until the repair. */
  private failure: Error | undefined;
  /** Why there is no room for messages, although the journal may work. */
  private shortage: Error | undefined;
  private lastLogged: string | undefined;

  constructor(
    private readonly logger: Logger,
    private readonly disk: { readonly stall: string | undefined },
  ) {}

  /** Why no message can be stored now. */
  get refusal(): Error | undefined {
    return this.failure ?? this.shortage;
  }

  get isFull(): boolean {
    return this.shortage !== undefined;
  }

  get problem(): string | undefined {
    return this.disk.stall ?? this.refusal?.message;
  }

  /** As `/ping` and `/stats` say it. */
  get summary(): string {
    const { problem } = this;
    return problem === undefined ? 'OK' : `NOK - ${problem}`;
  }

  /** The first start of the journal is a repair like any other, of nothing that went wrong. */
  starting(reason: Error): void {
    this.failure = reason;
  }

  journalFailed(error: unknown): void {
    this.failure = asError(error);
    this.callFailed('the disk failed', error);
  }

  journalWorks(): void {
    this.failure = undefined;
    this.logRecovery();
  }

  filled(error: unknown): void {
    if (!this.shortage) this.log('the disk is full', error);
    this.shortage = asError(error);
  }

  hasRoom(): void {
    this.shortage = undefined;
    this.logRecovery();
  }

  /** Counts an error of the disk. It is logged unless the last one was for the same thing. */
  callFailed(what: string, error: unknown): void {
    this.diskErrors++;
    if (what !== this.lastLogged) this.log(what, error);
  }

  /** Call when a call of the disk has returned after a stall. */
  stalled(call: string, ms: number): void {
    this.logger.warn({ call, ms: Math.round(ms) }, 'a call of the disk took long');
  }

  /** Call when a write on the event loop has returned after a long time. */
  blocked(path: string, ms: number): void {
    this.logger.warn(
      { path, ms: Math.round(ms) },
      'a write hung, and the whole node waited for it',
    );
  }

  damaged(damage: Damage): void {
    this.damageReports++;
    this.lostMessages += damage.lostMessages;
    this.logger[damage.lostMessages > 0 ? 'error' : 'warn'](damage, 'found damaged data');
    this.onDamage?.(damage);
  }

  private log(what: string, error: unknown): void {
    this.lastLogged = what;
    this.logger.error({ reason: messageOf(error) }, what);
  }

  private logRecovery(): void {
    if (this.refusal || this.lastLogged === undefined) return;
    this.lastLogged = undefined;
    this.logger.info('the disk takes writes again');
  }
}
