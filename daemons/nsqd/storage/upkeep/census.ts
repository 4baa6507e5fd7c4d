import type { DataFile } from '../journal/data-file.js';
import type { Files } from '../journal/files.js';
import type { Catalog } from '../queues/catalog.js';

/** What is still needed of one file. */
export interface FileUse {
  file: DataFile;
  liveBytes: number;
  extents: number;
  /** Its extents that follow another small one of their log, which a move would join them to. */
  splinters: number;
}

const SPLINTER_BYTES = 32 * 1024;

/** How much of each file is live, as of the last sweep. */
export function takeCensus(catalog: Catalog, files: Files): FileUse[] {
  const uses = new Map<DataFile | undefined, FileUse>();
  for (const file of files.data.values()) {
    uses.set(file, { file, liveBytes: 0, extents: 0, splinters: 0 });
  }
  for (const log of catalog.logs()) {
    // The deferred are kept in small extents on purpose.
    const small = log.isDeferred ? SPLINTER_BYTES / 8 : SPLINTER_BYTES;
    let followsSmall = false;
    for (const { file, bytes, liveBytes } of log.extents) {
      const use = uses.get(file);
      if (!use) continue;
      use.liveBytes += liveBytes;
      use.extents++;
      if (followsSmall && bytes < small) use.splinters++;
      followsSmall = bytes < small;
    }
  }
  return [...uses.values()];
}

export function wasteOf({ file, liveBytes }: FileUse): number {
  return Math.max(0, file.diskBytes - liveBytes);
}

export function sum(uses: readonly FileUse[], of: (use: FileUse) => number): number {
  return uses.reduce((total, use) => total + of(use), 0);
}
