import { nextTurn } from '../../../../runtime/clock.js';
import { checkRemovable } from '../invariants.js';
import type { OwnFile } from '../journal/data-file.js';
import type { Files } from '../journal/files.js';
import type { Catalog } from '../queues/catalog.js';
import type { FormatMark } from './format-mark.js';
import { takeSnapshot, type Snapshot } from './snapshot.js';

/** A checkpoint is encoded and written in pieces of this size, so that other work goes on. */
const PIECE_BYTES = 2 * 1024 * 1024;

/** Writes the state of the whole node, which frees the journal and the files before it. */
export class Checkpoints {
  /** The size of the last one. */
  bytes = 0;
  /** The two files of the one that this process wrote last. */
  current: readonly OwnFile[] = [];
  private journalBytesThen = 0;

  constructor(
    private readonly catalog: Catalog,
    private readonly files: Files,
    private readonly mark: FormatMark,
  ) {}

  /** How much a start would have to read again. */
  get journalBytesSince(): number {
    return this.catalog.journal.appendedBytes - this.journalBytesThen;
  }

  /** Also restarts a journal that has failed, whose files must have been synced. No overlaps. */
  async write(): Promise<void> {
    const { catalog, files } = this;
    const { journal } = catalog;
    const nextJournal = journal.roll();
    catalog.sweep(true);
    const snapshot = takeSnapshot(catalog, nextJournal, files.leftovers);
    const unneeded = [...files.data.values()].filter((file) => !snapshot.files.has(file));
    const { appendedBytes: journalBytes, position } = journal;
    // It may refer to messages that are still on their way to the disk.
    await (journal.failure
      ? journal.restart(this.store(snapshot))
      : journal.synced().then(() => this.store(snapshot)));

    checkRemovable(unneeded, catalog.logs(), journal, position);
    this.journalBytesThen = journalBytes;
    files.nextJournal = nextJournal;
    for (const file of files.data.values()) file.isMoving &&= !snapshot.files.has(file);
    await files.remove([...files.checkpoints].filter((file) => !this.current.includes(file)));
    await files.remove(unneeded);
  }

  private async store(snapshot: Snapshot): Promise<void> {
    const { disk, path } = this.catalog.volume;
    await this.mark.leaveFormat2();
    const twins = this.files.newCheckpoint();
    try {
      for (const file of twins) await this.writeFile(file, snapshot.entries());
      await disk.syncDirectory(path);
    } catch (error) {
      await this.files.remove(twins);
      throw error;
    }
    this.bytes = twins[0].size;
    this.current = twins;
    await this.mark.ensure();
  }

  private async writeFile(file: OwnFile, entries: Iterable<Buffer>): Promise<void> {
    const { disk, clock } = this.catalog.volume;
    await disk.create(file.path);
    let [offset, piece]: [number, Buffer[]] = [0, []];
    for (const entry of entries) {
      if (file.size - offset >= PIECE_BYTES) {
        await disk.write(file.path, offset, piece);
        // A quick disk is written without leaving the turn.
        await nextTurn(clock);
        [offset, piece] = [file.size, []];
      }
      file.place(entry);
      piece.push(entry);
    }
    await disk.write(file.path, offset, piece);
    await disk.syncFile(file.path);
  }
}
