import { Outcome } from '../../../../runtime/concurrency.js';
import type { OwnFile } from './data-file.js';

/** Entries that follow each other in one file. */
export interface Piece {
  file: OwnFile;
  offset: number;
  entries: Buffer[];
  /** Written behind the entries, for later ones to overwrite. */
  padding: Buffer | undefined;
}

/** All that the write of a piece takes. */
export function partsOf({ entries, padding }: Piece): Buffer[] {
  return padding ? [...entries, padding] : entries;
}

/** The entries that share one write, and those who wait for it. */
export class Group {
  readonly pieces: Piece[] = [];
  /** They add the entries that are best made at the last moment. */
  gatherers: (() => void)[] = [];
  /** Told whether the entries were written, before any promise settles. */
  readonly watchers: ((isWritten: boolean) => void)[] = [];
  bytes = 0;
  expectedBytes = 0;
  /** The journal's position behind its last entry. */
  position = 0;
  written: Outcome | undefined;
  synced: Outcome | undefined;
  /** How many have asked for `whenSynced`. */
  syncWaiters = 0;

  /** Counts the groups of this process. */
  constructor(readonly number: number) {}

  /** The memory that waits for this write. */
  get weight(): number {
    return Math.max(this.bytes, this.expectedBytes);
  }

  add(file: OwnFile, entry: Buffer): number {
    const offset = file.place(entry);
    const last = this.pieces.at(-1);
    if (last?.file === file) last.entries.push(entry);
    else this.pieces.push({ file, offset, entries: [entry], padding: undefined });
    this.bytes += entry.length;
    return offset;
  }

  whenWritten(): Promise<void> {
    return (this.written ??= new Outcome()).promise;
  }

  whenSynced(): Promise<void> {
    this.syncWaiters++;
    return (this.synced ??= new Outcome()).promise;
  }

  gather(): void {
    // One may ask for another.
    for (const gather of this.gatherers) gather();
    this.gatherers = [];
  }

  fail(error: Error): void {
    for (const watcher of this.watchers.splice(0)) watcher(false);
    this.written?.reject(error);
    this.synced?.reject(error);
  }
}
