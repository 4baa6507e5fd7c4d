// All that the code of copies may use of storage. ESLint keeps it from reaching further in.
//
// `JournalSource` reads a node's own store: each write of its journal, the state of its queues, and
// the bodies of its backlog. `Replica` keeps a second store in step with that, on another node, and
// hands its messages out when the first is absent.
//
// Both name a message by its queue, its lane and its number in the log. Two stores mean the same
// message by that name only as far as their histories agree, so each compares histories before it
// believes the other.
export type { Disk } from '../disk/disk.js';
export { isMissing, lengthOf } from '../disk/disk.js';
export type { HolderRecord, MirrorRecord, ReplicaList } from '../format/changes.js';
export { StateFile } from '../format/state-file.js';
export { inspect, isOwnName, type Report } from '../inspect.js';
export { DataFile } from '../journal/data-file.js';
export { countOf, type Run } from '../queues/span.js';
export { MemoryFullError, type StoreOptions } from '../store.js';
export { DISK_RETRY_MS } from '../volume.js';
export type { Backlog } from './backlog.js';
export { BadPeerDataError, check } from './errors.js';
export { covers, isSameEpoch, upTo, type History } from './history.js';
export {
  copiesOfBodies,
  entriesOfWrite,
  JournalSource,
  type Damaged,
  type JournalSubscriber,
  type JournalWrite,
} from './journal-source.js';
export type { Lease, ReplicaQueue } from './replica-queue.js';
export { Replica } from './replica.js';
export {
  acknowledgedSet,
  history,
  logRanges,
  parseJson,
  type AcknowledgedSet,
  type LogRanges,
} from './schemas.js';
