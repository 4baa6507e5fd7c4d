import { flag } from '../../daemons/common/flags/table.js';
import { integer, oneOf } from '../../daemons/common/flags/values.js';
import { MAX_COUNT } from './flags.js';

const MODES = ['hostpool', 'epsilon-greedy', 'round-robin', 'all'] as const;
const SHUN_MS = 30_000;

export const destinationFlags = {
  mode: flag(
    oneOf(MODES),
    'hostpool',
    'Destinations take turns, or all get each message. The first two modes shun one that failed.',
  ),
  statusEvery: flag(integer(0, MAX_COUNT), '250', 'Report after this many messages; 0 is never.'),
};

/** Chooses where each message goes. */
export class Destinations<Target> {
  private readonly shunnedUntil = new Map<Target, number>();
  private turn = 0;
  private sent = 0;
  private spentMs = 0;

  constructor(
    private readonly targets: readonly Target[],
    private readonly options: { mode: (typeof MODES)[number]; statusEvery: number },
    private readonly report: (status: string) => void,
  ) {}

  /** Resolves once every chosen destination has the message. */
  async send(deliver: (target: Target) => Promise<void>): Promise<void> {
    const startedAt = performance.now();
    await Promise.all(
      this.choose().map((target) =>
        deliver(target).catch((error: unknown) => {
          this.shunnedUntil.set(target, performance.now() + SHUN_MS);
          throw error;
        }),
      ),
    );
    this.spentMs += performance.now() - startedAt;
    const { statusEvery } = this.options;
    if (statusEvery === 0 || ++this.sent % statusEvery !== 0) return;
    this.report(`sent ${this.sent}, lately in ${(this.spentMs / statusEvery).toFixed(1)} ms each`);
    this.spentMs = 0;
  }

  private choose(): readonly Target[] {
    const { targets, options } = this;
    if (options.mode === 'all') return targets;
    const now = performance.now();
    const sound = targets.filter((target) => (this.shunnedUntil.get(target) ?? 0) <= now);
    const pool = options.mode === 'round-robin' || sound.length === 0 ? targets : sound;
    const at = this.turn++ % pool.length;
    return pool.slice(at, at + 1);
  }
}
