import type { QueueLimits } from '../../../protocol/limits.js';
import { allDone } from '../../common/concurrency.js';
import type { Draft } from './batch.js';
import { Cursor } from './cursor.js';
import { DeferredStore } from './deferred-store.js';
import type { Folder } from './folder.js';
import { Log } from './log.js';
import type { RangeSet } from './range-set.js';
import { Lane, type Progress, type Source } from './source.js';
import { StateFile } from './state-file.js';

interface ChannelState {
  paused: boolean;
  limits: QueueLimits;
  topic: Progress;
  adopted: Progress;
  deferred: Progress;
}

/** A channel at one instant, on its way to disk. */
export interface ChannelSnapshot {
  /** What it needs of the topic's log below `end`. It may need all from there on. */
  owed: RangeSet;
  end: number;
  sync(): Promise<void>;
  save(): Promise<void>;
  /** Deletes the channel's own segments that were finished at that instant. */
  release(): Promise<void>;
}

const STATE_FILE = 'channel.state';

/** What a channel keeps: its place in the topic's log, and the messages that are its alone. */
export class ChannelStore {
  paused: boolean;
  limits: QueueLimits;
  /** Whether it has a state file. */
  saved: boolean;
  readonly backlog: Cursor;
  readonly adoptedLog: Log;
  readonly adopted: Cursor;
  readonly deferred: DeferredStore;
  /** By lane. */
  readonly sources: readonly [Source, Source, Source];

  private readonly stateFile: StateFile<ChannelState>;

  /** Opens what `folder` holds. Without a checkpoint there, it reads the topic from `startSeq`. */
  constructor(
    readonly folder: Folder,
    topicLog: Log,
    startSeq: number,
  ) {
    this.stateFile = new StateFile(folder, STATE_FILE);
    const state = this.stateFile.load();
    const from = (end: number): Progress => ({ end, unfinished: [] });
    this.saved = state !== undefined;
    this.paused = state?.paused ?? false;
    this.limits = state?.limits ?? {};
    this.backlog = new Cursor(topicLog, state?.topic ?? from(startSeq));
    this.adoptedLog = new Log(folder, 'adopted');
    topicLog.noteCheckpoint(state?.topic.end ?? 0);
    this.adoptedLog.noteCheckpoint(state?.adopted.end ?? 0);
    this.adopted = new Cursor(this.adoptedLog, state?.adopted ?? from(this.adoptedLog.start));
    this.adopted.extendTo(this.adoptedLog.end);
    this.deferred = new DeferredStore(folder, state?.deferred, ({ lane, seq }) => {
      (lane === Lane.topic ? this.backlog : this.adopted).discard(seq);
    });
    this.sources = [this.backlog, this.adopted, this.deferred];
  }

  /** Messages that wait with no due time. */
  get queued(): number {
    return this.backlog.size + this.adopted.size;
  }

  /** Stores message frames from another node. */
  adopt(drafts: readonly Draft[]): void {
    this.adoptedLog.append(drafts);
    this.adopted.extendTo(this.adoptedLog.end);
  }

  /** Makes the channel's own messages durable. */
  sync(): Promise<void> {
    return allDone([this.adoptedLog.sync(), this.deferred.log.sync()]);
  }

  /** `taken` lists a lane's messages that are taken and not finished. */
  snapshot(taken: (lane: Lane) => number[]): ChannelSnapshot {
    const owed = this.backlog.unfinished(taken(Lane.topic));
    const adopted = this.adopted.unfinished(taken(Lane.adopted));
    const deferred = this.deferred.unfinished();
    const state: ChannelState = {
      paused: this.paused,
      limits: this.limits,
      topic: { end: this.backlog.end, unfinished: owed.toDeltas() },
      adopted: { end: this.adopted.end, unfinished: adopted.toDeltas() },
      deferred: { end: this.deferred.log.end, unfinished: deferred.toDeltas() },
    };
    return {
      owed,
      end: state.topic.end,
      sync: () => this.sync(),
      save: async () => {
        await this.stateFile.save(state);
        this.saved = true;
      },
      release: () =>
        allDone([
          this.adoptedLog.release(adopted, state.adopted.end),
          this.deferred.log.release(deferred, state.deferred.end),
        ]),
    };
  }
}
