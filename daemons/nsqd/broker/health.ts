import { Alarm, type Clock } from '../../common/clock.js';
import { asError } from '../../common/errors.js';
import type { Logger } from '../../common/logger.js';
import type { Damage } from '../storage/folder.js';
import { isDiskFull } from '../storage/reserve.js';
import { DISK_RETRY_MS } from './context.js';

export interface DiskProbe {
  /** Writes something: publishers avoid an unhealthy node, so they would never show a recovery. */
  tryWriting(): Promise<void>;
  onFull(): void;
}

/** Whether the disk takes writes, and what it has cost so far. */
export class Health {
  /** Set from a disk error until a write works again. */
  problem: string | undefined;
  diskErrors = 0;
  damageReports = 0;
  lostMessages = 0;

  private fullError: Error | undefined;
  private readonly nextProbe: Alarm;
  private closed = false;

  constructor(
    clock: Clock,
    private readonly logger: Logger,
    private readonly probe: DiskProbe,
  ) {
    this.nextProbe = new Alarm(clock, () => void this.check());
  }

  /** As `/ping` and `/stats` say it. */
  get summary(): string {
    return this.problem === undefined ? 'OK' : `NOK - ${this.problem}`;
  }

  /** Call before storing messages. On a full disk it throws, so that the reserve stays free. */
  checkRoom(): void {
    if (this.fullError) throw this.fullError;
  }

  async check(): Promise<void> {
    const errorsBefore = this.diskErrors;
    try {
      await this.probe.tryWriting();
    } catch (error) {
      this.failed(error);
    }
    if (this.diskErrors > errorsBefore || this.problem === undefined) return;
    this.logger.info('the disk takes writes again');
    this.problem = this.fullError = undefined;
  }

  failed(error: unknown): void {
    if (error === this.fullError) return;
    if (this.problem === undefined) this.logger.error({ err: error }, 'the disk failed');
    this.problem = asError(error).message;
    this.diskErrors++;
    if (isDiskFull(error)) {
      this.fullError = asError(error);
      this.probe.onFull();
    }
    if (!this.closed) this.nextProbe.ringWithin(DISK_RETRY_MS);
  }

  damaged(damage: Damage): void {
    this.damageReports++;
    this.lostMessages += damage.lostMessages;
    this.logger[damage.lostMessages > 0 ? 'error' : 'warn'](damage, 'found damaged data');
  }

  close(): void {
    this.closed = true;
    this.nextProbe.cancel();
  }
}
