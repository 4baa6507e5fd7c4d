/**
 * Until when this node may deliver stored messages. A node with copies has a short lease, since
 * another node takes its messages over if it stalls. Any other node's lease never expires.
 */
export class DeliveryLease {
  private expiresAt = Infinity;
  private readonly waiting = new Set<() => void>();

  isHeldAt(now: number): boolean {
    return now < this.expiresAt;
  }

  /** Calls `callback` once the lease has been renewed. */
  whenRenewed(callback: () => void): void {
    this.waiting.add(callback);
  }

  renew(until: number): void {
    this.expiresAt = until;
    const woken = [...this.waiting];
    this.waiting.clear();
    for (const callback of woken) callback();
  }

  revoke(): void {
    this.expiresAt = -Infinity;
  }
}
