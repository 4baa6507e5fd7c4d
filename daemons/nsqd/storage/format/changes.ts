import type { DrainOrder } from '../../../../protocol/drain.js';
import type { QueueLimits } from '../../../../protocol/limits.js';
import type { History } from '../replication/history.js';
import { encodeEntry, ENTRY_BODY, Kind } from './entry.js';

export interface NodeState {
  /** Random, and made with the data directory. An empty volume is another volume. */
  volumeId: string;
  /** No message id at or above this count has been given out. */
  idCeiling: number;
  drain: DrainOrder;
  /** Only of a volume that has had copies. */
  history?: History;
  /** The epochs that stay in the history, however many follow them. */
  keptEpochs?: string[];
  /** The mirrors of this volume that must be kept, and released ones that may still exist. */
  holders?: HolderRecord[];
  formerHolders?: HolderRecord[];
  /** Only in a mirror. */
  mirror?: MirrorRecord;
}

export interface HolderRecord {
  /** The mirror's. */
  id: string;
  /** The holder's, as are the rest. */
  volume: string;
  address: string;
  zone: string;
  machine: string;
  /** The last that the mirror has followed. */
  epoch?: string;
}

/** What an origin says of its volume. A mirror that it covers and does not list is released. */
export interface ReplicaList {
  history: History;
  mirrors: { id: string; address: string }[];
}

export interface MirrorRecord {
  /** Of the origin. */
  address: string;
  /** The last that the origin made. */
  claim: ReplicaList;
  /** How far this node's clock is ahead of the origin's, by which the mirror's times are stored. */
  skewMs: number;
  /** False after damage: what it does not owe may then not be finished. */
  isSound: boolean;
  /** The origin has stopped cleanly, and means to return. */
  hasLeft: boolean;
  /**
   * While it has one, the mirror is fenced. `at` is in Unix milliseconds. One that is provisional
   * can be called off, which none of format 2 can.
   */
  takeOver?: { at: number; moved: number; isDone: boolean; isProvisional?: boolean } | undefined;
}

/** All of a topic or channel but its schedule. It creates the queue, or replaces what it was. */
export interface QueueRecord {
  /** Never used again, so nothing that was meant for a deleted queue can reach a new one. */
  id: number;
  topicId: number;
  topic: string;
  channel?: string;
  paused: boolean;
  limits: QueueLimits;
  /** The version of the cluster's last delete of a queue of this name. Absent if there was none. */
  generation?: number;
  /** The version of the cluster's last empty that it has followed. Absent if there was none. */
  emptiedVersion?: number;
  /** Of the two logs that it owns, as `Arrivals.toStored` gives them. */
  arrivals?: [queued: number[], deferred: number[]];
  /** Only of a topic that has yet to learn its channels. */
  discovering?: true;
  allowance: number;
  /** The next sequence numbers of the two logs that it owns. */
  ends: [queued: number, deferred: number];
  /** The unfinished messages that have no due time, as `RangeSet.toDeltas` gives them. */
  published: number[];
  adopted: number[];
  /** By lane, the messages that it gave up as damaged. Absent if there are none. */
  lost?: number[][];
}

export interface FileRecord {
  name: string;
  size: number;
  /** Where its padding ends. Absent before format 3. */
  paddedSize?: number;
}

/** What a checkpoint begins with. */
export interface CheckpointRecord {
  /** The number of the first journal file that it does not cover. */
  nextJournal: number;
  nextQueueId: number;
  /** How many entries the volume's journal has had. */
  position?: number;
  /** Of a mirror: the position of its origin that it has come to. */
  reached?: number;
  files: FileRecord[];
  /** What format 1 left behind that has yet to be removed. */
  leftovers: string[];
}

export type Change =
  | ({ op: 'node' } & NodeState)
  | ({ op: 'queue' } & QueueRecord)
  /** `release` passes what a topic holds back to its channels. */
  | { op: 'delete' | 'empty' | 'release'; id: number }
  /** The first entry of a journal file. A power loss can shorten the one before, and leave no sign. */
  | { op: 'follows'; bytes: number }
  | { op: 'reached'; position: number }
  | ({ op: 'checkpoint' } & CheckpointRecord)
  | { op: 'end' };

export function encodeChange(change: Change): Buffer {
  const json = JSON.stringify(change);
  return encodeEntry(Kind.change, ENTRY_BODY + Buffer.byteLength(json), (entry) => {
    entry.write(json, ENTRY_BODY);
  });
}

export function decodeChange(entry: Buffer): Change {
  return JSON.parse(entry.toString('utf8', ENTRY_BODY)) as Change;
}
