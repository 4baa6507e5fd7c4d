import type { QueueLimits } from '../../../protocol/limits.js';
import type { QueueName } from '../../../protocol/records.js';
import type { Logger } from '../../../runtime/logger.js';
import type { Channel } from '../broker/deliver/channel.js';
import type { Topic } from '../broker/topic.js';

const SENTENCES = {
  create: 'created a queue',
  delete: 'deleted a queue',
  empty: 'emptied a queue',
  pause: 'paused a queue',
  unpause: 'unpaused a queue',
  limits: 'set the limits of a queue',
  discard: 'discarded messages',
  redrive: 'sent dead letters back',
  import: 'imported messages',
};

export type Change = keyof typeof SENTENCES;

export interface Cause {
  /** A client's address, or who wrote the record. */
  caller: string;
  /** The version of the record, if the change came by one. */
  record?: number;
  limits?: QueueLimits;
}

/** A topic, or one of its channels. */
export type LocalQueue = readonly [Topic, (Channel | undefined)?];

/** Logs who changed which queue, and how many messages that touched. */
export class ChangeLog {
  constructor(private readonly logger: Logger) {}

  write(change: Change, { topic, channel }: QueueName, messages: number, cause: Cause): void {
    this.logger.info({ change, topic, channel, messages, ...cause }, SENTENCES[change]);
  }

  /** `act` must take effect before it returns. */
  make(change: Change, queue: LocalQueue, cause: Cause, act: () => Promise<void>): Promise<void> {
    const log = this.begin(change, queue, cause);
    const done = act();
    log();
    return done;
  }

  /**
   * Call it before a change, and call what it gives after. A pause touches the messages that the
   * queue has, and any other change those that it drops.
   */
  begin(change: Change, [topic, channel]: LocalQueue, cause: Cause): () => void {
    const coversChannels = change === 'delete' || change === 'limits';
    const count = (): number => {
      if (channel) return channel.isGone ? 0 : channel.unfinished;
      if (topic.isGone) return 0;
      const channels = coversChannels ? [...topic.channels.values()] : [];
      return channels.reduce((sum, { unfinished }) => sum + unfinished, topic.depth);
    };
    topic.flush();
    const before = count();
    return () => {
      const isPause = change === 'pause' || change === 'unpause';
      const messages = isPause ? before : Math.max(0, before - count());
      this.write(change, { topic: topic.name, channel: channel?.name }, messages, cause);
    };
  }
}
