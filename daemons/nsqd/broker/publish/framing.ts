import type { Bodies } from '../../../../protocol/bodies.js';
import { SIZE_BYTES } from '../../../../protocol/command-reader.js';
import { FrameType, MessageField } from '../../../../protocol/frames.js';
import type { Clock } from '../../../../runtime/clock.js';
import type { Draft } from '../../storage/format/batch.js';
import type { MessageIds } from './message-ids.js';

/** Publishes share a batch up to this size. It bounds what one flipped bit costs. */
export const BATCH_TARGET_BYTES = 64 * 1024;
/** A frame's header takes the place of a body's size. */
const GROWTH = MessageField.body - SIZE_BYTES;
const WORD = 2 ** 32;

/** Publishes that will share a batch. Filling it gives them their frames, ids and one timestamp. */
export class PublishDraft implements Draft {
  count: number;
  bytes: number;
  private readonly publishes: Bodies[];

  constructor(
    private readonly context: { readonly ids: MessageIds; readonly clock: Clock },
    first: Bodies,
    readonly dueAt: number | undefined,
  ) {
    this.publishes = [first];
    this.count = first.count;
    this.bytes = framedSize(first);
  }

  /** False if it has no room for all of them. No publish is split, which makes an MPUB atomic. */
  add(bodies: Bodies): boolean {
    const bytes = this.bytes + framedSize(bodies);
    if (bytes > BATCH_TARGET_BYTES) return false;
    this.publishes.push(bodies);
    this.count += bodies.count;
    this.bytes = bytes;
    return true;
  }

  fill(target: Buffer): void {
    const { ids, clock } = this.context;
    // Microseconds are exact in a double. Nanoseconds are not, so each half is worked out alone.
    const micros = Math.ceil(clock.wall() * 1000);
    const microsHigh = Math.floor(micros / WORD);
    const nanosLow = (micros - microsHigh * WORD) * 1000;
    const timeHigh = microsHigh * 1000 + Math.floor(nanosLow / WORD);
    const timeLow = nanosLow >>> 0;
    const view = new DataView(target.buffer, target.byteOffset, target.length);
    let at = 0;
    for (const { bytes, count } of this.publishes) {
      // Copy all bodies to the end of their space, then slide each one down behind its header:
      // a move within one buffer costs far less per call than a copy between two.
      let from = at + count * GROWTH;
      target.set(bytes, from);
      for (let left = count; left > 0; left--) {
        const size = view.getInt32(from);
        from += SIZE_BYTES;
        if (left > 1) target.copyWithin(at + MessageField.body, from, from + size);
        view.setInt32(at, GROWTH + size);
        view.setInt32(at + MessageField.type, FrameType.message);
        view.setUint32(at + MessageField.timestamp, timeHigh);
        view.setUint32(at + MessageField.timestamp + 4, timeLow);
        view.setUint16(at + MessageField.attempts, 1);
        ids.write(view, at + MessageField.id);
        from += size;
        at += MessageField.body + size;
      }
    }
  }
}

export function framedSize({ bytes, count }: Bodies): number {
  return bytes.length + count * GROWTH;
}
