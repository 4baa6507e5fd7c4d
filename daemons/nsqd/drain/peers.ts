import type { Clock } from '../../common/clock.js';
import { messageOf } from '../../common/errors.js';

/** Resolves once the node at `address` has synced the parcel. */
export type SendParcel = (address: string, parcel: Buffer) => Promise<void>;

/** A peer that failed is asked last for this long, so that a dead one slows nothing down. */
const COOL_OFF_MS = 15_000;

/** The nodes that stay. They take parcels in turn. */
export class Peers {
  addresses: readonly string[] = [];
  /** Whether the last call of `sendToOne` succeeded. */
  accepting = false;
  private readonly failedAt = new Map<string, number>();
  private turn = 0;

  constructor(
    private readonly send: SendParcel,
    private readonly clock: Clock,
  ) {}

  /** Rejects, with every peer's reason, if none takes it. */
  async sendToOne(parcel: Buffer): Promise<void> {
    const working = this.working();
    const first = this.turn++ % Math.max(1, working.length);
    const order = new Set([...working.slice(first), ...working, ...this.addresses]);
    const reasons: string[] = [];
    for (const address of order) {
      try {
        await this.sendTo(address, parcel);
        this.accepting = true;
        return;
      } catch (error) {
        reasons.push(messageOf(error));
      }
    }
    this.accepting = false;
    throw new Error(reasons.join('; ') || 'the drain order names no peer');
  }

  working(): string[] {
    const failedSince = this.clock.now() - COOL_OFF_MS;
    return this.addresses.filter(
      (address) => (this.failedAt.get(address) ?? -Infinity) < failedSince,
    );
  }

  async sendTo(address: string, parcel: Buffer): Promise<void> {
    try {
      await this.send(address, parcel);
      this.failedAt.delete(address);
    } catch (error) {
      this.failedAt.set(address, this.clock.now());
      throw error;
    }
  }
}
