import pLimit from 'p-limit';
import type { QueueLimits } from '../../../../../protocol/limits.js';
import { allDone } from '../../../../../runtime/concurrency.js';
import type { NodeState } from '../../format/changes.js';
import { DueTimes } from '../../format/due-times.js';
import type { OldDeferral } from '../../format/format-1.js';
import type { Files } from '../../journal/files.js';
import { RangeSet } from '../../logs/range-set.js';
import type { Catalog } from '../../queues/catalog.js';
import type { Queue } from '../../queues/queue.js';
import { keyOf, Lane } from '../../queues/span.js';
import type { StartReader } from '../start-reader.js';
import { contentsOf, liveOnes, OldFolders, type OldFolder, type Progress } from './folders.js';
import { OldLogs } from './logs.js';

const TOPICS_FOLDER = 'topics';
const CONCURRENT_TOPICS = 4;
const OldLane = { topic: 0, adopted: 1, deferred: 2 } as const;

interface QueueState {
  paused: boolean;
  limits: QueueLimits;
  deferred: Progress;
}

interface TopicState extends QueueState {
  discovering: boolean;
  /** Null while a stored channel took all that came. */
  held: { from: number; end: number } | null;
}

interface ChannelState extends QueueState {
  topic: Progress;
  adopted: Progress;
}

/**
 * Adds what a directory of format 1 holds to the catalog. Nothing is copied: its segments become
 * part of the index. `node` is what its `node.state` said, if it had a sound one.
 */
export async function openFormat1(
  catalog: Catalog,
  files: Files,
  reader: StartReader,
  { names, node }: { names: readonly string[]; node: Partial<NodeState> | undefined },
): Promise<void> {
  catalog.node = { ...catalog.node, ...node };
  if (!names.includes(TOPICS_FOLDER)) return;
  const slot = pLimit(CONCURRENT_TOPICS);
  const folders = new OldFolders(catalog.volume.path, reader, node !== undefined);
  const opening = (await folders.candidatesIn(TOPICS_FOLDER)).map((path) =>
    slot(() => folders.open(path, 'topic')),
  );
  await allDone(opening);
  const ours = (await Promise.all(opening)).filter((folder): folder is OldFolder =>
    Boolean(folder?.isOurs),
  );
  const migration = new Migration(catalog, new OldLogs(files, reader));
  await allDone(liveOnes(ours).map((folder) => slot(() => migration.openTopic(folder))));
  if (ours.length > 0 || node) files.leftovers = [...ours.flatMap(contentsOf), `${TOPICS_FOLDER}/`];
}

class Migration {
  constructor(
    private readonly catalog: Catalog,
    private readonly logs: OldLogs,
  ) {}

  async openTopic(folder: OldFolder): Promise<void> {
    const { catalog } = this;
    const state = folder.state as TopicState | undefined;
    const isNew = !catalog.topics.has(folder.name);
    const { queues } = catalog.topics.get(folder.name) ?? catalog.add(folder.name);
    const { held } = queues;
    const channels = liveOnes(folder.channels);
    const syncedEnd = channels.reduce(
      (most, channel) =>
        Math.max(most, (channel.state as ChannelState | undefined)?.topic.end ?? 0),
      state?.held?.end ?? 0,
    );
    const log = held.logs[Lane.published];
    const { start, end } = await this.logs.open(folder, 'log', { log, syncedEnd });
    await this.openQueue(folder, held, Lane.deferred);
    if (isNew) queues.discovering = state?.discovering ?? true;

    const isFlowing = channels.length > 0 && !held.paused && !queues.discovering;
    const heldFrom = isFlowing ? end : (state?.held?.from ?? start);
    held.published.waiting.add(heldFrom, end);
    for (const channel of channels) {
      const { name } = channel;
      const queue = queues.channels.get(name) ?? queues.addChannel(catalog.newQueueId(), name);
      await this.openChannel(channel, queue, { start, heldFrom });
    }
  }

  private async openChannel(
    folder: OldFolder,
    queue: Queue,
    { start, heldFrom }: { start: number; heldFrom: number },
  ): Promise<void> {
    const state = folder.state as ChannelState | undefined;
    if (!state) this.report(folder, 'has no checkpoint, so it gets every message that is on disk');
    const own = { log: queue.logs[Lane.adopted], syncedEnd: state?.adopted.end ?? 0 };
    const adopted = await this.logs.open(folder, 'adopted', own);
    const owed = (progress: Progress | undefined, from: number, to: number): RangeSet => {
      const ranges = RangeSet.fromDeltas(progress?.unfinished ?? []);
      ranges.add(progress?.end ?? from, to);
      return ranges;
    };
    queue.published.waiting = queue.published.waiting.union(owed(state?.topic, start, heldFrom));
    queue.adopted.waiting = queue.adopted.waiting.union(
      owed(state?.adopted, adopted.start, adopted.end),
    );
    await this.openQueue(folder, queue, Lane.adoptedDeferred);
  }

  /** Its settings, and its deferred log, in which each record is a copy of a message. */
  private async openQueue(folder: OldFolder, queue: Queue, lane: Lane): Promise<void> {
    const state = folder.state as QueueState | undefined;
    if (state) [queue.paused, queue.limits] = [state.paused, state.limits];
    else if (folder.hasStateFile) this.report(folder, 'has a damaged state file, which is rebuilt');
    const syncedEnd = state?.deferred.end ?? 0;
    const unfinished = RangeSet.fromDeltas(state?.deferred.unfinished ?? []);
    const times = new DueTimes(this.catalog.volume.clock);
    let missing = unfinished.size;
    const visit = (seq: number, { dueAt, origin }: OldDeferral): void => {
      if (seq < syncedEnd && !unfinished.overlaps(seq, seq + 1)) return;
      queue.add({ lane, seq, count: 1, retries: 0, dueAt: times.fromStored(dueAt) });
      if (seq < syncedEnd) missing--;
      else forgetOrigin(queue, lane, origin);
    };
    await this.logs.open(folder, 'deferred', { log: queue.logs[lane], syncedEnd }, visit);
    if (missing > 0) this.report(folder, 'deferred records are damaged or missing', missing);
  }

  private report({ path }: OldFolder, problem: string, lostMessages = 0): void {
    const { health, path: root } = this.catalog.volume;
    health.damaged({ path: `${root}/${path}`, problem, lostMessages });
  }
}

/** A message that was copied after the checkpoint is no longer owed where it came from. */
function forgetOrigin(queue: Queue, lane: Lane, origin: OldDeferral['origin']): void {
  const { seq } = origin;
  if (origin.lane === OldLane.topic) queue.published.waiting.remove(seq, seq + 1);
  else if (origin.lane === OldLane.adopted) queue.adopted.waiting.remove(seq, seq + 1);
  else if (origin.lane === OldLane.deferred) queue.schedule.table.delete(keyOf(lane, seq));
}
