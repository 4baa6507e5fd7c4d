import { isEphemeral } from '../../../protocol/names.js';
import { allDone } from '../../common/concurrency.js';
import { ChannelStore, type ChannelSnapshot } from './channel-store.js';
import { DeferredStore } from './deferred-store.js';
import type { Folder } from './folder.js';
import { Log } from './log.js';
import { RangeSet } from './range-set.js';
import type { Progress } from './source.js';
import { StateFile } from './state-file.js';

interface TopicState {
  paused: boolean;
  discovering: boolean;
  /** Null while a stored channel takes all that comes: it would change with every publish. */
  heldFrom: number | null;
  deferred: Progress;
}

const STATE_FILE = 'topic.state';

/** What a topic keeps: its log, the messages that it holds back, and its channels' stores. */
export class TopicStore {
  paused: boolean;
  /** It has yet to learn its channels from lookupd, and holds its messages until then. */
  discovering: boolean;
  /** Records of the log from here on have reached no channel. */
  heldFrom: number;
  /** Whether its existence would survive a power loss. */
  saved: boolean;
  readonly log: Log;
  /** Deferred messages that have reached no channel. */
  readonly deferred: DeferredStore;

  private readonly stateFile: StateFile<TopicState>;

  /** Opens what `folder` holds, which may be nothing. */
  constructor(readonly folder: Folder) {
    this.stateFile = new StateFile(folder, STATE_FILE);
    const state = this.stateFile.load();
    this.saved = state !== undefined;
    this.paused = state?.paused ?? false;
    this.discovering = state?.discovering ?? true;
    this.log = new Log(folder, 'log');
    this.log.reserveBelow(state?.heldFrom ?? 0);
    this.heldFrom = state?.heldFrom ?? this.log.start;
    this.deferred = new DeferredStore(folder, state?.deferred);
  }

  async loadChannels(): Promise<Map<string, ChannelStore>> {
    const channels = new Map<string, ChannelStore>();
    for (const [name, folder] of await this.folder.loadQueues()) {
      channels.set(name, new ChannelStore(folder, this.log, 0));
    }
    // Only now is the log's start certain, as any checkpoint may have raised it.
    this.heldFrom = Math.max(this.heldFrom, this.log.start);
    for (const { backlog, saved } of channels.values()) {
      // A channel without a checkpoint gets all that is on disk: repeats, never a gap.
      if (!saved) backlog.skipTo(this.log.start);
      backlog.extendTo(this.heldFrom);
    }
    return channels;
  }

  createChannel(name: string): ChannelStore {
    const { folder } = this;
    const own = isEphemeral(name) ? folder.createInMemory(name) : folder.createQueue(name);
    return new ChannelStore(own, this.log, this.heldFrom);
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
      heldFrom: hasFlowingStoredChannel ? null : this.heldFrom,
      deferred: { end: this.deferred.log.end, unfinished: deferred.toDeltas() },
    };
    const owed = new RangeSet();
    for (const channel of channels) owed.addAll(channel.owed);
    const end = channels.reduce((least, channel) => Math.min(least, channel.end), this.heldFrom);

    // A message that was moved counts as finished at its origin, so its copy goes first.
    await allDone([
      this.log.sync(),
      this.deferred.log.sync(),
      ...channels.map((channel) => channel.sync()),
    ]);
    try {
      await allDone(channels.map((channel) => channel.save()));
      await this.stateFile.save(state);
      this.saved = true;
    } finally {
      // Also after a failure: on a full disk, this is what makes room for the next attempt.
      await allDone([
        this.log.release(owed, end),
        this.deferred.log.release(deferred, state.deferred.end),
        ...channels.map((channel) => channel.release()),
      ]);
    }
  }
}
