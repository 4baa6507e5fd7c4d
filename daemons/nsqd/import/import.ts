import { messageOf } from '../../common/errors.js';
import type { Logger } from '../../common/logger.js';
import { adopt } from '../broker/adoption.js';
import type { Broker } from '../broker/broker.js';
import type { LentRun } from '../broker/loans.js';
import { ReadOnlyDisk } from '../storage/file-disk.js';
import { StateFile } from '../storage/state-file.js';
import {
  GO_METADATA,
  GoDirectory,
  queueKey,
  type GoFile,
  type GoPosition,
  type GoTopic,
} from './go-directory.js';
import { lockOutGoNsqd } from './go-lock.js';
import { idAt, readRecords } from './go-records.js';

/** Progress is saved after this much, which bounds what a kill makes it import twice. */
const STEP_BYTES = 8 * 1024 * 1024;
const LOG_INTERVAL_MS = 2000;

/** The last record that was imported. Its id shows whether Go has since reused the file's name. */
interface Bookmark extends GoPosition {
  lastOffset: number;
  lastId: string;
}

/** By queue. Null for one that has been created here and has had no message imported. */
type Bookmarks = [queue: string, bookmark: Bookmark | null][];

interface Unread {
  topic: GoTopic;
  channel: string | undefined;
  file: GoFile;
  offset: number;
}

/**
 * Imports whatever a Go nsqd left in the data directory and no earlier start has imported.
 * Go's files are only read. `isStopping` makes it give up at the next step.
 */
export async function importFromGo(
  broker: Broker,
  logger: Logger,
  isStopping: () => boolean,
): Promise<void> {
  const { root } = broker.node;
  if (!root.initialEntries.includes(GO_METADATA)) {
    if (root.initialEntries.some((file) => file.includes('.diskqueue.'))) {
      logger.warn(
        `the data path has queue files of Go nsqd, which are not imported without ${GO_METADATA}`,
      );
    }
    return;
  }
  const unlock = lockOutGoNsqd(root.path, logger);
  const disk = new ReadOnlyDisk();
  try {
    const source = new GoDirectory(disk, root.path);
    await new Import(broker, source, logger, isStopping).run();
  } finally {
    disk.close();
    unlock();
  }
}

class Import {
  private readonly stateFile: StateFile<Bookmarks>;
  private readonly bookmarks: Map<string, Bookmark | null>;
  private readonly done = { messages: 0, bytes: 0 };
  private totalBytes = 0;
  private unsavedBytes = 0;
  private loggedAt = -Infinity;

  constructor(
    private readonly broker: Broker,
    private readonly source: GoDirectory,
    private readonly logger: Logger,
    private readonly isStopping: () => boolean,
  ) {
    this.stateFile = new StateFile(broker.node.root, 'import.state');
    this.bookmarks = new Map(this.stateFile.load());
  }

  async run(): Promise<void> {
    const { source, logger, bookmarks } = this;
    for (const file of source.leftOut) logger.warn(file, 'a file of Go nsqd is not imported');
    const unread = source.topics.flatMap((topic) => this.unreadOf(topic));
    this.totalBytes = unread.reduce((sum, { file, offset }) => sum + file.size - offset, 0);
    const knownBefore = bookmarks.size;
    try {
      for (const topic of source.topics) await this.createNew(topic);
      if (bookmarks.size > knownBefore) await this.save();
      for (const part of unread) await this.importFile(part);
      if (this.unsavedBytes > 0) await this.save();
    } catch (cause) {
      throw new Error(`the import from Go nsqd goes on at the next start: ${messageOf(cause)}`, {
        cause,
      });
    }
    const summary = { queues: bookmarks.size - knownBefore, ...this.done };
    logger.info(summary, 'imported all that Go nsqd left; its files can now be deleted');
  }

  private unreadOf(topic: GoTopic): Unread[] {
    return [undefined, ...topic.channels.map(({ name }) => name)].flatMap((channel) => {
      const queue = queueKey(topic.name, channel);
      const start = this.startOf(queue);
      return this.source
        .filesOf(queue)
        .map((file) => ({
          topic,
          channel,
          file,
          offset: file.number === start.file ? start.offset : 0,
        }))
        .filter(({ file, offset }) => file.number >= start.file && offset < file.size);
    });
  }

  /** The later of Go's place and ours: Go may have run here again since the last import. */
  private startOf(queue: string): GoPosition {
    const theirs = this.source.readPosition(queue);
    const ours = this.bookmarks.get(queue);
    const file = this.source.filesOf(queue).find(({ number }) => number === ours?.file);
    if (!ours || !file || idAt(this.source.disk, file, ours.lastOffset) !== ours.lastId) {
      return theirs;
    }
    return (ours.file - theirs.file || ours.offset - theirs.offset) > 0 ? ours : theirs;
  }

  /** Only once for each queue: one that has been deleted or resumed here stays so. */
  private async createNew({ name, paused, channels }: GoTopic): Promise<void> {
    const isNew = (channel?: string): boolean => !this.bookmarks.has(queueKey(name, channel));
    const added = channels.filter((channel) => isNew(channel.name));
    if (!isNew() && added.length === 0) return;
    const topic = this.broker.topic(name);
    if (isNew()) topic.store.paused ||= paused;
    topic.addChannels(added.map((channel) => channel.name));
    for (const channel of added) topic.channel(channel.name).store.paused ||= channel.paused;
    await topic.checkpoint();
    for (const channel of [undefined, ...added]) {
      if (isNew(channel?.name)) this.bookmarks.set(queueKey(name, channel?.name), null);
    }
  }

  private async importFile({
    topic: { name },
    channel: channelName,
    file,
    offset: start,
  }: Unread): Promise<void> {
    const { disk } = this.source;
    let offset = start;
    for (;;) {
      if (this.isStopping()) throw new Error('it was told to stop');
      const runs: LentRun[] = [];
      const from = offset;
      let lastOffset = offset;
      while (offset - from < STEP_BYTES - this.unsavedBytes) {
        const records = readRecords(disk, file, offset);
        if (!records) break;
        runs.push({ frames: records.frames, count: records.count, dueAt: 0 });
        ({ lastOffset, endOffset: offset } = records);
      }
      if (runs.length === 0) break;

      const topic = this.broker.topic(name);
      const channel = channelName === undefined ? undefined : topic.channel(channelName);
      await topic.whenSaved(channel && [channel]);
      await adopt(topic, channel, runs, 0);
      const bookmark = {
        file: file.number,
        offset,
        lastOffset,
        lastId: idAt(disk, file, lastOffset),
      };
      this.bookmarks.set(queueKey(name, channelName), bookmark);
      await this.advance(
        runs.reduce((sum, { count }) => sum + count, 0),
        offset - from,
      );
    }
    if (offset < file.size) {
      const fields = { file: file.path, offset, bytes: file.size - offset };
      this.logger.warn(
        fields,
        'the rest of a file of Go nsqd is cut off or damaged, and not imported',
      );
    }
  }

  private async advance(messages: number, bytes: number): Promise<void> {
    this.done.messages += messages;
    this.done.bytes += bytes;
    this.unsavedBytes += bytes;
    if (this.unsavedBytes >= STEP_BYTES) await this.save();
    const now = this.broker.node.root.volume.clock.now();
    if (now - this.loggedAt < LOG_INTERVAL_MS) return;
    this.loggedAt = now;
    const percent = Math.floor((100 * this.done.bytes) / this.totalBytes);
    this.logger.info({ ...this.done, percent }, 'importing from Go nsqd');
  }

  private async save(): Promise<void> {
    await this.stateFile.save([...this.bookmarks]);
    this.unsavedBytes = 0;
  }
}
