/**
 * Runs `work` for keys, at most `concurrency` at once and never twice at once for one key. A key
 * added while it waits is merged; one added while it runs is run again afterwards.
 */
export class WorkQueue {
  private readonly waiting = new Set<string>();
  private readonly running = new Map<string, Promise<void>>();
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private state: 'new' | 'started' | 'stopped' = 'new';

  /** `work` must not reject. It gives the milliseconds after which to run its key again, if any. */
  constructor(
    private readonly concurrency: number,
    private readonly work: (key: string) => Promise<number | undefined>,
  ) {}

  /** Keys that are due and not yet running. */
  get depth(): number {
    return this.waiting.size;
  }

  add(key: string): void {
    clearTimeout(this.timers.get(key));
    this.timers.delete(key);
    this.waiting.add(key);
    this.dispatch();
  }

  /** Until this is called, keys only collect. */
  start(): void {
    if (this.state === 'new') this.state = 'started';
    this.dispatch();
  }

  /** Starts nothing more, and resolves once the work in progress is done. */
  async stop(): Promise<void> {
    this.state = 'stopped';
    await Promise.all(this.running.values());
    for (const timer of this.timers.values()) clearTimeout(timer);
  }

  private dispatch(): void {
    for (const key of this.waiting) {
      if (this.state !== 'started' || this.running.size >= this.concurrency) return;
      if (this.running.has(key)) continue;
      this.waiting.delete(key);
      this.running.set(key, this.run(key));
    }
  }

  private async run(key: string): Promise<void> {
    // Begin only after `dispatch` has marked the key as running.
    const againInMs = await Promise.resolve(key).then(this.work);
    this.running.delete(key);
    if (againInMs !== undefined && !this.waiting.has(key)) {
      this.timers.set(key, setTimeout(this.add.bind(this), againInMs, key));
    }
    this.dispatch();
  }
}
