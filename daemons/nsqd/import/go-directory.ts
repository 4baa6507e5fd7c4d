import { isEphemeral, isValidName } from '../../../protocol/names.js';
import { messageOf } from '../../common/errors.js';
import type { Disk } from '../storage/disk.js';

export const GO_METADATA = 'nsqd.dat';

const DATA_FILE = /^(.+)\.diskqueue\.(\d+)\.dat(\.bad)?$/;

export interface GoName {
  name: string;
  paused: boolean;
}

export interface GoTopic extends GoName {
  channels: GoName[];
}

export interface GoPosition {
  file: number;
  offset: number;
}

export interface GoFile {
  number: number;
  path: string;
  size: number;
}

/** The files that Go nsqd left in a data directory. */
export class GoDirectory {
  readonly topics: GoTopic[];
  /** Files that hold messages, or did, and that Go would not read either. */
  readonly leftOut: { file: string; reason: string }[] = [];

  /** By `<topic>` or `<topic>:<channel>`, in rising order. */
  private readonly files = new Map<string, GoFile[]>();

  constructor(
    readonly disk: Disk,
    private readonly path: string,
  ) {
    this.topics = this.readMetadata();
    for (const { name, channels } of this.topics) {
      for (const channel of [undefined, ...channels])
        this.files.set(queueKey(name, channel?.name), []);
    }
    for (const file of disk.list(path)) this.note(file);
    for (const files of this.files.values()) files.sort((a, b) => a.number - b.number);
  }

  filesOf(queue: string): GoFile[] {
    return this.files.get(queue) ?? [];
  }

  /** Where Go would go on reading. Without a sound meta file that is the start: repeats, no gap. */
  readPosition(queue: string): GoPosition {
    const meta = this.disk.read(this.pathOf(`${queue}.diskqueue.meta.dat`), 0, 256);
    const [, file = 0, offset = 0] = /^-?\d+\n(\d+),(\d+)\n\d+,\d+\n/.exec(meta.toString()) ?? [];
    return { file: Number(file), offset: Number(offset) };
  }

  private pathOf(file: string): string {
    return `${this.path}/${file}`;
  }

  private note(file: string): void {
    const [, queue, number, bad] = DATA_FILE.exec(file) ?? [];
    if (queue === undefined) return;
    const files = this.files.get(queue);
    const path = this.pathOf(file);
    if (bad) this.leftOut.push({ file, reason: 'Go set it aside, and it may be consumed already' });
    else if (files) files.push({ number: Number(number), path, size: this.disk.size(path) });
    else this.leftOut.push({ file, reason: `${GO_METADATA} does not list its queue` });
  }

  private readMetadata(): GoTopic[] {
    const { disk } = this;
    const path = this.pathOf(GO_METADATA);
    try {
      const { topics } = JSON.parse(disk.read(path, 0, disk.size(path)).toString()) as {
        topics?: unknown;
      };
      return namesIn(topics).map(({ channels, ...topic }) => ({
        ...topic,
        channels: namesIn(channels),
      }));
    } catch (cause) {
      throw new Error(
        `cannot import from Go nsqd: ${path} is damaged (${messageOf(cause)}). ` +
          'Repair it, or move it away to start without importing',
        { cause },
      );
    }
  }
}

export function queueKey(topic: string, channel: string | undefined): string {
  return channel === undefined ? topic : `${topic}:${channel}`;
}

/** Go writes an empty list as null, and passes over names that it would refuse. */
function namesIn(list: unknown): (GoName & { channels?: unknown })[] {
  if (!Array.isArray(list ?? [])) throw new Error('expected a list');
  return ((list ?? []) as Record<string, unknown>[]).flatMap(({ name, paused, channels }) =>
    typeof name === 'string' && isValidName(name) && !isEphemeral(name)
      ? { name, paused: paused === true, channels }
      : [],
  );
}
