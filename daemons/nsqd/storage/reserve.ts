import { randomBytes } from 'node:crypto';
import { codeOf } from '../../common/errors.js';
import type { Folder } from './folder.js';

const FILE = 'node.reserve';

export function isDiskFull(error: unknown): boolean {
  return codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT';
}

/**
 * Space that is set aside in a file, and given up when the disk fills. Draining a full disk takes
 * a few small writes: a new channel, checkpoints, a drain order.
 */
export class Reserve {
  constructor(
    private readonly root: Folder,
    private readonly bytes: number,
  ) {}

  /** Throws unless the disk has room for the reserve, and as much again for messages. */
  claim(): void {
    const { disk } = this.root.volume;
    const path = this.root.pathOf(FILE);
    try {
      disk.create(path);
      // Random, because some file systems store zeros in no space.
      disk.write(path, 0, randomBytes(2 * this.bytes));
      disk.truncate(path, this.bytes);
    } catch (error) {
      this.giveUp();
      throw error;
    }
  }

  giveUp(): void {
    try {
      this.root.volume.disk.truncate(this.root.pathOf(FILE), 0);
    } catch {
      // It was never made, or the disk is beyond its help.
    }
  }
}
