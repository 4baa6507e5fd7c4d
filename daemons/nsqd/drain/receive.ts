import { within, type Clock } from '../../../runtime/clock.js';
import type { Broker } from '../broker/broker.js';
import { inLocalTime } from '../broker/move/local-time.js';
import { hasFollowed } from '../broker/recorded.js';
import type { Parcel, ParcelLabel, QueueLabel, Receipt } from './parcel.js';
import { digestOf } from './transfer-id.js';

/** A sender that can ask again is told after this long that its parcel is still being stored. */
const ANSWER_WITHIN_MS = 5000;
const MAX_REMEMBERED = 4096;
/**
 * A parcel without an id is known by its content, but only this long after it was stored. Later,
 * the same messages may have left this node and be coming back.
 */
const CONTENT_MATCH_MS = 1000;

/** Takes other nodes' parcels, and each only once, however often it is sent. */
export class Receiver {
  /** By id, oldest first. */
  private readonly transfers = new Map<string, { stored: Promise<void>; expiresAt: number }>();

  constructor(
    private readonly broker: Broker,
    private readonly clock: Clock,
  ) {}

  /**
   * It stores before its first `await`. Resolves when all is durable or, with no receipt, when
   * the sender should ask again. A queue that is new here gets its pause and limits from there.
   */
  async receive(parcel: Parcel): Promise<Receipt | undefined> {
    const { label } = parcel;
    const stored = this.store(parcel);
    if (!label.asksAgain) await stored;
    else if (!(await within(this.clock, ANSWER_WITHIN_MS, stored))) return undefined;
    const topic = this.broker.topics.get(label.topic.name);
    const channel = label.channel === undefined ? undefined : topic?.channels.get(label.channel);
    const room = channel?.limiter.room ?? topic?.room ?? Infinity;
    return { room: room === Infinity ? null : room };
  }

  private store(parcel: Parcel): Promise<void> {
    const { label, runs } = parcel;
    const { transfers, clock } = this;
    const skewMs = clock.wall() - (label.sentAt ?? Infinity);
    if (runs.length === 0) return storeParcel(this.broker, parcel);
    const id = label.transferId ?? digestOf(`${label.topic.name} ${label.channel ?? ''}`, runs);
    const known = transfers.get(id);
    if (known && clock.now() < known.expiresAt) return known.stored;

    const transfer = { stored: storeParcel(this.broker, parcel, skewMs), expiresAt: Infinity };
    transfers.set(id, transfer);
    if (transfers.size > MAX_REMEMBERED) transfers.delete(transfers.keys().next().value ?? '');
    transfer.stored.then(
      () => {
        if (!label.transferId) transfer.expiresAt = clock.now() + CONTENT_MATCH_MS;
      },
      () => transfers.delete(id),
    );
    return transfer.stored;
  }
}

/**
 * Resolves when the messages, and the queues that the label names, are durable. This node's clock
 * is `skewMs` ahead of the one that gave them their timestamps. It leaves out what the cluster has
 * emptied or deleted since the sender had it.
 */
export async function storeParcel(
  broker: Broker,
  { label, runs: sent }: Parcel,
  skewMs = 0,
): Promise<void> {
  if (broker.health.refusal) throw broker.health.refusal;
  const { records } = broker;
  const { name } = label.topic;
  const runs = isCleared(broker, label) ? [] : sent;
  const isOld = ({ generation = Infinity }: QueueLabel, channel?: string): boolean =>
    generation < records.generationOf({ topic: name, channel });
  if (runs.length === 0 && isOld(label.topic)) return;
  const isWanted = (one: QueueLabel): boolean =>
    !isOld(one, one.name) || (runs.length > 0 && one.name === label.channel);
  const topic = broker.topic(name, label.topic);
  topic.addChannels(label.channels.filter(isWanted), { isExcused: true });
  if (runs.length === 0) return topic.whenSaved(topic.durableChannels);
  const channel = label.channel === undefined ? undefined : topic.channel(label.channel);
  return topic.adopt(inLocalTime(topic, runs, skewMs), { channel, isExcused: true });
}

/** Whether all messages of the label's queue are known to be older than an empty or a delete of it. */
export function isCleared({ records }: Broker, { topic, channels, channel }: ParcelLabel): boolean {
  const queue = { topic: topic.name, channel };
  const sent = channels.find(({ name }) => name === channel) ?? topic;
  const { lastArrivalAt = Infinity } = sent;
  return [records.fieldsOf(queue).emptied, records.deletionOf(queue)].some(
    (field) => field?.at !== undefined && !hasFollowed(sent, field) && lastArrivalAt <= field.at,
  );
}
