import { setImmediate as endOfTurn } from 'node:timers/promises';
import type { Bodies } from '../../../protocol/bodies.js';
import { publish, SealedError, type Services } from '../services.js';

/** Counts the publishes over HTTP. One that a stop left unanswered would be stored, and sent again. */
export class HttpPublishes {
  private underWay = 0;
  private onNone: (() => void) | undefined;

  constructor(private readonly services: Services) {}

  publish(topic: string, bodies: Bodies, delayMs?: number): Promise<void> {
    if (this.onNone) throw new SealedError();
    const { starting } = this.services.recordSync;
    if (starting) {
      const kept = { ...bodies, bytes: Buffer.from(bodies.bytes) };
      return starting.then(() => this.publish(topic, kept, delayMs));
    }
    const stored = publish(this.services, topic, bodies, delayMs);
    this.underWay++;
    stored.then(this.settled, this.settled);
    return stored;
  }

  /** Refuses new ones, and resolves once the others have been answered. */
  async close(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.onNone = resolve;
      if (this.underWay === 0) resolve();
    });
    await endOfTurn();
  }

  private readonly settled = (): void => {
    if (--this.underWay === 0) this.onNone?.();
  };
}
