import { decodeChange, type CheckpointRecord, type NodeState } from '../format/changes.js';
import { Kind, kindOf } from '../format/entry.js';
import { MAX_PADDING_BYTES, paddingAtEnd } from '../format/padding.js';
import { scanFile } from '../format/scan.js';
import { EXTENTS } from '../format/tables.js';
import type { DataFile, OwnFile } from '../journal/data-file.js';
import type { Files } from '../journal/files.js';
import { Extent } from '../logs/extent.js';
import type { Catalog } from '../queues/catalog.js';
import { Lane } from '../queues/span.js';
import type { Soundness } from '../replication/history.js';
import type { FormatMark } from '../upkeep/format-mark.js';
import { openFormat1 } from './format-1/open.js';
import { Replay } from './replay.js';
import { Salvage } from './salvage.js';
import { StartReader } from './start-reader.js';

type Visit = (entry: Buffer, file: DataFile, offset: number) => void;

/** Fills an empty catalog from the data directory. It only reads, so it needs no free space. */
export class Recovery {
  soundness: Soundness = 'whole';

  private readonly reader: StartReader;

  constructor(
    private readonly catalog: Catalog,
    private readonly files: Files,
    private readonly mark: FormatMark,
  ) {
    this.reader = new StartReader(catalog.volume, catalog.loader.reader);
  }

  /** `names` are those in the data directory. */
  async run(names: readonly string[]): Promise<void> {
    const { catalog, files, mark } = this;
    await mark.load(files.checkpoints.size > 0);
    const found = typeof mark.found === 'object' ? mark.found : undefined;
    const format = found?.format;
    const hasData = files.data.size > 0;
    // While the mark says 1, release 0.1.0 may have run here again, and checkpoints are stale.
    const checkpoint = format === 1 && !hasData ? undefined : await this.newestCheckpoint();
    if (checkpoint) {
      await this.resume(checkpoint);
    } else {
      if (hasData || (format ?? 0) > 1) await this.salvage();
      const node = format === 1 ? (found?.state as Partial<NodeState>) : undefined;
      await openFormat1(catalog, files, this.reader, { names, node });
    }
    const lastJournal = files.ofKind('journal').at(-1)?.number ?? 0;
    catalog.journal.nextNumber = Math.max(files.nextJournal, lastJournal + 1);
    for (const { queues } of catalog.topics.values()) {
      // Damage may have taken the record of where a log ended.
      queues.sweep(true, (log, needed) => (log.end = Math.max(log.end, needed.end)));
    }
    catalog.recount();
  }

  /** The entries of the newest one that is whole. A crash may have cut a newer one short. */
  private async newestCheckpoint(): Promise<Buffer[] | undefined> {
    const candidates = [...this.files.checkpoints].sort(
      (a, b) => b.number - a.number || (a.kind < b.kind ? -1 : 1),
    );
    for (const [index, file] of candidates.entries()) {
      const hasTwin = candidates[index + 1]?.number === file.number;
      const entries: Buffer[] = [];
      const gaps = await this.scan(file, (entry) => entries.push(entry), hasTwin);
      const last = entries.at(-1);
      const isEnded = last && kindOf(last) === Kind.change && decodeChange(last).op === 'end';
      if (gaps.length > 0 || !isEnded) continue;
      const twin = candidates[index - 1];
      if (twin?.number === file.number) this.report(twin, 'is damaged, so its twin is used');
      return entries;
    }
    return undefined;
  }

  private async resume([first, ...entries]: Buffer[]): Promise<void> {
    const { catalog, files } = this;
    const replay = new Replay(catalog);
    const head = decodeChange(first as Buffer) as CheckpointRecord;
    const listed = head.files.map(({ name, size, paddedSize = 0 }) =>
      Object.assign(files.named(name), { size, syncedSize: size, paddedSize }),
    );
    [files.nextJournal, files.leftovers] = [head.nextJournal, head.leftovers];
    [catalog.nextQueueId, catalog.reached] = [head.nextQueueId, head.reached];
    catalog.journal.position = head.position ?? 0;
    for (const entry of entries) {
      if (kindOf(entry) === Kind.extents) addExtents(replay, entry, listed);
      else if (kindOf(entry) === Kind.schedule) replay.restoreSchedule(entry);
      else replay.change(decodeChange(entry));
    }

    await this.replayJournal(replay);
    replay.end();
    catalog.journal.writtenPosition = catalog.journal.position;
    if (!replay.isWhole) this.soundness = 'holed';
  }

  private async replayJournal(replay: Replay): Promise<void> {
    const { files } = this;
    let isBehindVoid = false;
    let before = { number: files.nextJournal - 1, end: -1 };
    for (const file of files.ofKind('journal').filter(({ number }) => number > before.number)) {
      let end = 0;
      const gaps = await this.scan(file, (entry, _file, offset) => {
        const follows = offset === 0 && (decodeChange(entry) as { bytes: number }).bytes;
        const isCut = follows !== false && before.end >= 0 && follows !== before.end;
        if (end === 0 && (isCut || file.number > before.number + 1)) {
          this.report(file, 'follows a journal file that is cut short or missing');
          replay.isWhole = false;
        }
        replay.isWhole &&= offset === end && !isBehindVoid;
        end = offset + entry.length;
        replay.apply(entry, file, offset);
        if (offset > 0) this.catalog.journal.position++;
      });
      this.reportGaps(file, gaps);
      // A file that is missing before it would go unnoticed.
      isBehindVoid ||= end === 0;
      before = { number: file.number, end };
    }
  }

  private async salvage(): Promise<void> {
    const { catalog, files } = this;
    const problem = 'has no sound checkpoint, so each queue gets every message that is on disk';
    this.report(catalog.volume, problem);
    this.soundness = 'salvaged';
    const salvage = new Salvage(catalog);
    const checkpoints = [...files.checkpoints].sort((a, b) => a.number - b.number);
    for (const file of [...checkpoints, ...files.ofKind('segment'), ...files.ofKind('journal')]) {
      const gaps = await this.scan(file, salvage.apply.bind(salvage));
      if (files.data.has(file.name)) this.reportGaps(file, gaps);
    }
    salvage.end();
  }

  /** Gives the stretches that hold no intact entry. A file that `isSpare` gets only one try. */
  private async scan(file: OwnFile, visit: Visit, isSpare = false): Promise<[number, number][]> {
    const { reader } = this;
    const gaps: [number, number][] = [];
    file.size = await reader.size(file.path, isSpare);
    const read = (offset: number, length: number): Promise<Buffer> =>
      isSpare ? reader.readOnce(file, offset, length) : reader.read(file, offset, length);
    await scanFile(
      { layout: file.salt, size: file.size, read },
      (entry, offset) => {
        visit(entry, file, offset);
      },
      (from, to) => gaps.push([from, to]),
    );
    const last = gaps.at(-1);
    if (file.kind !== 'journal' || last?.[1] !== file.size) return gaps;
    // Padding is a clean end. Any other byte behind the last entry is still a gap.
    const length = Math.min(file.size - last[0], MAX_PADDING_BYTES);
    file.paddedSize = file.size;
    last[1] = file.size -= paddingAtEnd(await read(file.size - length, length));
    return gaps.filter(([from, to]) => from < to);
  }

  private reportGaps(file: DataFile, gaps: readonly [number, number][]): void {
    for (const [from, to] of gaps) {
      this.report(
        file,
        to === file.size
          ? `ends in ${to - from} bytes of a write that is unfinished or damaged`
          : `bytes ${from} to ${to} are damaged`,
      );
    }
  }

  private report({ path }: { path: string }, problem: string): void {
    this.catalog.volume.health.damaged({ path, problem, lostMessages: 0 });
  }
}

function addExtents(replay: Replay, entry: Buffer, listed: readonly DataFile[]): void {
  replay.withQueue(EXTENTS.queueIdOf(entry), ({ queue }) => {
    for (const [isDeferred, file, ...place] of EXTENTS.rowsOf(entry)) {
      const log = queue.logs[isDeferred ? Lane.adoptedDeferred : Lane.adopted];
      log.extents.push(new Extent(listed[file], ...place));
    }
  });
}
