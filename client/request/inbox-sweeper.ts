import type { Connection } from '../connection/connection.js';
import { dial } from '../connection/dial.js';
import type { ConnectionSettings } from '../connection/options.js';

const SWEEP_AFTER_MS = 30_000;
/** Inboxes beyond this many between two sweeps are not remembered. */
const MAX_NOTED = 10_000;

/**
 * On Go nsqd, a reply to a requester that has left creates its inbox again, for good. Joining and
 * leaving a channel deletes such a topic, and does nothing to an inbox that is in use.
 */
export class InboxSweeper {
  private readonly noted = new Map<string, { address: string; inbox: string }>();
  private timer: NodeJS.Timeout | undefined;
  private sweeping = Promise.resolve();

  constructor(private readonly settings: ConnectionSettings) {}

  /** Call once a reply has been stored. */
  note({ address, terms }: Connection, inbox: string): void {
    if (terms.knowsRequests || this.noted.size >= MAX_NOTED) return;
    this.noted.set(`${address} ${inbox}`, { address, inbox });
    this.timer ??= setTimeout(() => void this.sweep(), SWEEP_AFTER_MS).unref();
  }

  sweep(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    return (this.sweeping = this.sweeping.then(() => this.visitNoted()));
  }

  private async visitNoted(): Promise<void> {
    const visits = [...this.noted.values()];
    this.noted.clear();
    const failed = new Set<string>();
    for (const { address, inbox } of visits) {
      if (failed.has(address)) continue;
      try {
        const join = (one: Connection): Promise<string> =>
          one.ask(`SUB ${inbox} sweep#ephemeral\n`);
        await (await dial(address, this.settings, undefined, join)).end();
      } catch (error) {
        failed.add(address);
        this.settings.report(error as Error);
      }
    }
  }
}
