import { crc32 } from 'node:zlib';
import { parseRecords, shifted, type ClusterRecord } from '../../../protocol/records.js';
import { allDone } from '../../../runtime/concurrency.js';
import { messageOf } from '../../../runtime/errors.js';
import type { Logger } from '../../../runtime/logger.js';
import type { RecordTable } from '../../../runtime/records/table.js';
import { StateFile } from '../storage/format/state-file.js';
import type { Store } from '../storage/store.js';

/** Topics are spread over this many files, so that a change rewrites only a small part. */
const FILE_COUNT = 16;
const FILE_NAME = /^records-\d+$/;

const fileNameOf = (topic: string): string => `records-${crc32(topic) % FILE_COUNT}`;

/**
 * The records on this node's disk. They are not in the journal, as that goes to the holders of its
 * copies. Their times are stored in Unix milliseconds.
 */
export class RecordFiles {
  private savedRevision = 0;

  constructor(
    private readonly store: Store,
    private readonly table: RecordTable,
  ) {}

  /** The records of a file that is damaged come back from the lookupds. */
  async load(logger: Logger): Promise<void> {
    const { clock } = this.store.volume;
    for (const name of this.store.initialNames.filter((one) => FILE_NAME.test(one))) {
      const file = this.fileNamed(name);
      try {
        const stored = await file.load();
        if (typeof stored === 'string') throw new Error(`it is ${stored}`);
        this.table.merge(shifted(parseRecords(stored.state), clock.now() - clock.wall()));
      } catch (error) {
        const fields = { path: file.path, reason: messageOf(error) };
        logger.error(fields, 'cannot read a file of queue records');
      }
    }
    this.savedRevision = this.table.revision;
  }

  /** Calls must not overlap. */
  async save(): Promise<void> {
    const { store, table } = this;
    const { revision } = table;
    const changed = table.since(this.savedRevision).map(({ topic }) => fileNameOf(topic));
    if (changed.length === 0) return;
    const files = new Map(changed.map((name): [string, ClusterRecord[]] => [name, []]));
    for (const record of table.since(0)) files.get(fileNameOf(record.topic))?.push(record);
    // A stored record never acts again, so what it did must be durable first.
    await store.saved();
    const { clock } = store.volume;
    const toUnixMs = clock.wall() - clock.now();
    await allDone(
      [...files].map(([name, records]) => this.fileNamed(name).save(shifted(records, toUnixMs))),
    );
    this.savedRevision = revision;
  }

  private fileNamed(name: string): StateFile<ClusterRecord[]> {
    const { disk, path } = this.store.volume;
    return new StateFile(disk, path, name);
  }
}
