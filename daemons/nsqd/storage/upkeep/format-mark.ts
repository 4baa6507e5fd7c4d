import { sleep } from '../../../../runtime/clock.js';
import { codeOf } from '../../../../runtime/errors.js';
import { StateFile, type StoredState } from '../format/state-file.js';
import { READ_RETRY_MS } from '../logs/patient-reader.js';
import type { Volume } from '../volume.js';

export const MARK_FILE = 'node.state';
const READ_TRIES = 10;

/**
 * The file that names the directory's format, where every release looks for it. In format 1 it
 * also held the node's state.
 */
export class FormatMark {
  /** What it was at the start. */
  found: StoredState<unknown> | 'missing' | 'damaged' = 'missing';
  /** Even a current one is written once by each process: the last may not have synced it. */
  private isCurrent = false;
  private isForeign = false;
  private readonly file: StateFile<unknown>;

  /** Where one that is damaged is kept. */
  private readonly asideName: string;

  /** `names` are those in the data directory. */
  constructor(
    private readonly volume: Volume,
    names: readonly string[],
  ) {
    this.asideName = `${MARK_FILE}.damaged`;
    for (let count = 2; names.includes(this.asideName); count++) {
      this.asideName = `${MARK_FILE}.damaged-${count}`;
    }
    this.file = new StateFile(volume.disk, volume.path, MARK_FILE);
  }

  /** Throws if a newer release wrote it. One that cannot be read passes only if it `isSpare`. */
  async load(isSpare: boolean): Promise<void> {
    for (let tries = 1; ; tries++) {
      try {
        this.found = await this.file.load();
        break;
      } catch (error) {
        if (codeOf(error) === undefined || (tries === READ_TRIES && !isSpare)) throw error;
        this.found = 'damaged';
        if (tries === READ_TRIES) break;
      }
      await sleep(this.volume.clock, READ_RETRY_MS);
    }
    const { found } = this;
    this.isForeign = found === 'damaged';
    if (found !== 'damaged') return;
    const problem = `is damaged or not ours, so it is kept as ${this.asideName}`;
    this.volume.health.damaged({ path: this.file.path, problem, lostMessages: 0 });
  }

  /** Call when it has been removed behind our back. */
  lost(): void {
    this.isCurrent = this.isForeign = false;
  }

  /**
   * Call before a checkpoint is written. Release 0.2.0 would take the checkpoint for one of its own,
   * so its mark is replaced first. The mark of format 1 holds state, and stays until `ensure`.
   */
  async leaveFormat2(): Promise<void> {
    if (typeof this.found === 'object' && this.found.format === 2) await this.ensure();
  }

  /** Resolves once no older release would open the directory. */
  async ensure(): Promise<void> {
    const { path } = this.file;
    if (this.isForeign)
      await this.volume.disk.rename(path, `${this.volume.path}/${this.asideName}`);
    this.isForeign = false;
    if (!this.isCurrent) await this.file.save({});
    this.isCurrent = true;
  }
}
