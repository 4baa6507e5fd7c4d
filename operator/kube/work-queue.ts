export interface QueueOptions {
  concurrency: number;
  /** Keys of one group get only `limit` of the workers, so that a slow group leaves some free. */
  groups?: { of: (key: string) => string; limit: number };
  /** While this is false, keys only collect. Call `dispatch` when it turns true. */
  isOpen: () => boolean;
}

/** Must not reject. Gives the milliseconds after which to run its key again, if any. */
type Work = (key: string, waitedMs: number) => Promise<number | undefined>;

/**
 * Runs `work` for keys, never twice at once for one key. A key added while it waits is merged; one
 * added while it runs is run again afterwards.
 */
export class WorkQueue {
  private readonly waiting = new Map<string, { since: number; group?: string }>();
  private readonly running = new Map<string, Promise<void>>();
  private readonly runningPerGroup = new Map<string | undefined, number>();
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private stopped = false;

  constructor(
    private readonly options: QueueOptions,
    private readonly work: Work,
  ) {}

  /** Keys that are due and not yet running. */
  get depth(): number {
    return this.waiting.size;
  }

  get busyWorkers(): number {
    return this.running.size;
  }

  add(key: string): void {
    if (this.waiting.has(key)) return;
    clearTimeout(this.timers.get(key));
    this.timers.delete(key);
    this.waiting.set(key, { since: performance.now(), group: this.options.groups?.of(key) });
    this.dispatch();
  }

  /** Starts whatever may run now. */
  dispatch(): void {
    const { concurrency, groups, isOpen } = this.options;
    if (this.stopped || !isOpen()) return;
    for (const [key, { since, group }] of this.waiting) {
      if (this.running.size >= concurrency) return;
      const inGroup = this.runningPerGroup.get(group) ?? 0;
      if (inGroup >= (groups?.limit ?? concurrency) || this.running.has(key)) continue;
      this.waiting.delete(key);
      this.runningPerGroup.set(group, inGroup + 1);
      this.running.set(key, this.run(key, group, performance.now() - since));
    }
  }

  /** Starts nothing more, and resolves once the work in progress is done. */
  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all(this.running.values());
    for (const timer of this.timers.values()) clearTimeout(timer);
  }

  private async run(key: string, group: string | undefined, waitedMs: number): Promise<void> {
    // Begin only after `dispatch` has marked the key as running.
    const againInMs = await Promise.resolve().then(() => this.work(key, waitedMs));
    this.running.delete(key);
    const inGroup = (this.runningPerGroup.get(group) ?? 1) - 1;
    if (inGroup > 0) this.runningPerGroup.set(group, inGroup);
    else this.runningPerGroup.delete(group);
    if (againInMs !== undefined && !this.waiting.has(key)) {
      this.timers.set(key, setTimeout(this.add.bind(this), againInMs, key));
    }
    this.dispatch();
  }
}
