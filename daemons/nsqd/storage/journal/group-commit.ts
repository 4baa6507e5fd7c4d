import type { Group } from './group.js';

/** A group waits for the fsync that is under way until that has taken this long. */
const MAX_WAIT_FOR_SYNC_MS = 5;
/** After an fsync, a group waits this long for the publishers that it has just answered. */
const COMMIT_DELAY_MS = 1;
/** Fewer publishes than `least` are not worth a delay, and `enough` make an fsync cheap. */
const SIBLINGS = { least: 5, enough: 32 };
const ENOUGH_BYTES = 64 * 1024;

/**
 * Decides how long a group gathers when all its `OK`s need an fsync. An fsync costs as much CPU as
 * several publishes do, so it should serve many. Publishers that each wait for `OK` would otherwise
 * fall into small sets that take turns. PostgreSQL's `commit_delay` has the same purpose.
 */
export class GroupCommit {
  /** How many publishes the next fsync can hope to serve. */
  expected = 0;
  private writtenWaiters = 0;
  private syncEndedAt = -Infinity;

  /** The time before which the group is not written. `syncBeganAt` is Infinity between fsyncs. */
  gathersUntil(group: Group, syncBeganAt: number): number {
    if (!group.synced || group.written) return -Infinity;
    // Its own fsync could not begin any sooner.
    if (syncBeganAt !== Infinity) return syncBeganAt + MAX_WAIT_FOR_SYNC_MS;
    const isFull = group.syncWaiters >= this.expected || group.weight >= ENOUGH_BYTES;
    return isFull ? -Infinity : this.syncEndedAt + COMMIT_DELAY_MS;
  }

  wrote(group: Group): void {
    this.writtenWaiters = group.syncWaiters;
  }

  /** `next` is the group that has gathered during the fsync. */
  synced(next: Group | undefined, now: number): void {
    const siblings = this.writtenWaiters + (next?.syncWaiters ?? 0);
    this.expected = siblings < SIBLINGS.least ? 0 : Math.min(siblings, SIBLINGS.enough);
    this.syncEndedAt = now;
  }
}
