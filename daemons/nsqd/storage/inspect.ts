import type { DrainPhase } from '../../../protocol/drain.js';
import { systemClock as clock } from '../../common/clock.js';
import { offsetAfter } from './batch.js';
import type { ChannelStore } from './channel-store.js';
import type { Cursor } from './cursor.js';
import type { Disk } from './disk.js';
import { Folder, type Damage } from './folder.js';
import type { Log } from './log.js';
import { NodeStore, TOPICS_FOLDER } from './node-store.js';
import { SegmentReader } from './segment.js';
import { TopicStore } from './topic-store.js';

export interface QueueReport {
  name: string;
  paused: boolean;
  /** Readable messages that wait, or were in flight. */
  depth: number;
  /** Readable messages that are not due yet. */
  deferred: number;
}

export interface Report {
  phase: DrainPhase;
  topics: (QueueReport & { channels: QueueReport[] })[];
  verified: { segments: number; batches: number; bytes: number };
  damage: Damage[];
}

const SCAN_BYTES = 1024 * 1024;

/** Reads all of a data directory, as a daemon would find it, and verifies every checksum. */
export async function inspect(disk: Disk, dataPath: string): Promise<Report> {
  const damage: Damage[] = [];
  const onDamage = (found: Damage): void => void damage.push(found);
  const root = new Folder({ disk, clock, segmentBytes: Infinity, onDamage }, dataPath);
  if (!root.initialEntries.includes(TOPICS_FOLDER)) {
    throw new Error(`${dataPath} is not a data directory of nsqube's nsqd`);
  }
  const node = new NodeStore(root, 0);
  const report: Report = {
    phase: node.state.drain.phase,
    topics: [],
    verified: { segments: 0, batches: 0, bytes: 0 },
    damage,
  };
  for (const [name, folder] of await node.topics.loadQueues()) {
    const topic = new TopicStore(folder);
    const channels = [...(await topic.loadChannels())];
    if (channels.length > 0 && !topic.paused) topic.held.from = topic.log.end;
    verify([topic.log, topic.deferred.log], report);
    report.topics.push({
      name,
      ...measure(topic, [topic.held.read()]),
      channels: channels.map(([channelName, channel]) => {
        channel.backlog.extendTo(topic.held.from);
        verify([channel.adoptedLog, channel.deferred.log], report);
        return { name: channelName, ...measure(channel, [channel.backlog, channel.adopted]) };
      }),
    });
  }
  return report;
}

/** Takes every message, so that what is owed and cannot be read gets reported. */
function measure(
  { paused, deferred }: TopicStore | ChannelStore,
  cursors: Cursor[],
): Omit<QueueReport, 'name'> {
  const due = deferred.countDueBy(clock.now());
  let depth = due;
  for (const cursor of cursors) {
    for (let run = cursor.take(Infinity); run; run = cursor.take(Infinity)) depth += run.count;
  }
  return { paused, depth, deferred: deferred.size - due };
}

function verify(logs: readonly Log[], { verified, damage }: Report): void {
  for (const { segments, folder } of logs) {
    const reader = new SegmentReader(folder.volume.disk, SCAN_BYTES);
    for (const segment of segments) {
      verified.segments++;
      verified.bytes += segment.size;
      for (let offset = 0; offset < segment.size;) {
        const batch = reader.from(segment, offset);
        const soundFrom = batch?.offset ?? segment.size;
        if (soundFrom > offset) {
          const problem = `bytes ${offset} to ${soundFrom} fail their checksum`;
          damage.push({ path: segment.path, problem, lostMessages: 0 });
        }
        verified.batches += batch ? 1 : 0;
        offset = batch ? offsetAfter(batch) : segment.size;
      }
    }
  }
}
