import type { QueueLimits } from '../../../protocol/limits.js';
import { isEphemeral } from '../../../protocol/names.js';
import { allDone } from '../../common/concurrency.js';
import { ChannelStore, type ChannelSnapshot } from './channel-store.js';
import { DeferredStore } from './deferred-store.js';
import type { Folder } from './folder.js';
import { Held } from './held.js';
import { Log } from './log.js';
import { RangeSet } from './range-set.js';
import { isDiskFull } from './reserve.js';
import type { Progress } from './source.js';
import { StateFile } from './state-file.js';

interface TopicState {
  paused: boolean;
  limits: QueueLimits;
  discovering: boolean;
  /** Null while a stored channel takes all that comes: it would change with every publish. */
  held: { from: number; end: number } | null;
  deferred: Progress;
}

const STATE_FILE = 'topic.state';

/** What a topic keeps: its log, the messages that it holds back, and its channels' stores. */
export class TopicStore {
  paused: boolean;
  limits: QueueLimits;
  /** It has yet to learn its channels from lookupd, and holds its messages until then. */
  discovering: boolean;
  /** Whether it has a state file. */
  saved: boolean;
  readonly log: Log;
  readonly held: Held;
  /** Deferred messages that have reached no channel. */
  readonly deferred: DeferredStore;

  private readonly stateFile: StateFile<TopicState>;
  private readonly knowsHeld: boolean;

  /** Opens what `folder` holds, which may be nothing. */
  constructor(readonly folder: Folder) {
    this.stateFile = new StateFile(folder, STATE_FILE);
    const state = this.stateFile.load();
    this.saved = state !== undefined;
    this.paused = state?.paused ?? false;
    this.discovering = state?.discovering ?? true;
    this.log = new Log(folder, 'log');
    this.limits = state?.limits ?? {};
    this.log.noteCheckpoint(state?.held?.end ?? 0);
    this.held = new Held(this.log, state?.held?.from ?? this.log.start);
    this.knowsHeld = Boolean(state?.held);
    this.deferred = new DeferredStore(folder, state?.deferred);
  }

  async loadChannels(): Promise<Map<string, ChannelStore>> {
    const channels = new Map<string, ChannelStore>();
    for (const [name, folder] of await this.folder.loadQueues()) {
      channels.set(name, new ChannelStore(folder, this.log, 0));
    }
    // Only now is the log's start certain, as any checkpoint may have raised it.
    if (!this.knowsHeld) this.held.from = this.log.start;
    for (const { backlog, saved, folder } of channels.values()) {
      if (!saved) {
        const problem = 'has no checkpoint, so it gets every message that is on disk';
        folder.volume.onDamage({ path: folder.path, problem, lostMessages: 0 });
        backlog.skipTo(this.log.start);
      }
      backlog.extendTo(this.held.from);
    }
    return channels;
  }

  createChannel(name: string): ChannelStore {
    const { folder } = this;
    const own = isEphemeral(name) ? folder.createInMemory(name) : folder.createQueue(name);
    return new ChannelStore(own, this.log, this.held.from);
  }

  /**
   * Makes the present state durable, then deletes the segments that it no longer needs.
   * Calls must not overlap.
   */
  async checkpoint(
    channels: readonly ChannelSnapshot[],
    hasFlowingStoredChannel: boolean,
  ): Promise<void> {
    const deferred = this.deferred.unfinished();
    const state: TopicState = {
      paused: this.paused,
      discovering: this.discovering,
      limits: this.limits,
      held: hasFlowingStoredChannel ? null : { from: this.held.from, end: this.log.end },
      deferred: { end: this.deferred.log.end, unfinished: deferred.toDeltas() },
    };
    const owed = new RangeSet();
    for (const channel of channels) owed.addAll(channel.owed);
    const end = channels.reduce((least, channel) => Math.min(least, channel.end), this.held.from);

    // A message that was moved counts as finished at its origin, so its copy goes first.
    await allDone([
      this.log.sync(),
      this.deferred.log.sync(),
      ...channels.map((channel) => channel.sync()),
    ]);
    const release = (): Promise<void> =>
      allDone([
        this.log.release(owed, end),
        this.deferred.log.release(deferred, state.deferred.end),
        ...channels.map((channel) => channel.release()),
      ]);
    try {
      await allDone(channels.map((channel) => channel.save()));
      await this.stateFile.save(state);
      this.saved = true;
    } catch (error) {
      // This makes room for the next attempt. A crash before that one reports the finished
      // messages as missing, but loses none.
      if (isDiskFull(error)) await release();
      throw error;
    }
    await release();
  }
}
