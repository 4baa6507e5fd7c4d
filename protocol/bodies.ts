import { SIZE_BYTES, type Body } from './command-reader.js';
import { ProtocolError } from './errors.js';

/** Message bodies as PUB and MPUB carry them: each behind its 32-bit size. */
export interface Bodies {
  bytes: Buffer;
  count: number;
  /** The bytes will be overwritten by the next read. Whoever needs them longer calls `kept`. */
  isBorrowed?: boolean;
}

/** The same bodies, in bytes that are never overwritten. */
export function kept(bodies: Bodies): Bodies {
  if (!bodies.isBorrowed) return bodies;
  const bytes = Buffer.allocUnsafe(bodies.bytes.length);
  bytes.set(bodies.bytes);
  return { bytes, count: bodies.count, isBorrowed: false };
}

export interface SizeLimits {
  maxMsgSize: number;
  maxBodySize: number;
}

/** The body of IDENTIFY or AUTH. `accept` gets it without its size. */
export function commandBody(verb: string, limit: number, accept: (data: Buffer) => void): Body {
  const refusal = (reason: string): ProtocolError =>
    new ProtocolError('E_BAD_BODY', `${verb} ${reason}`);
  return {
    measure(bytes, start, end) {
      if (end - start < SIZE_BYTES) return SIZE_BYTES;
      return SIZE_BYTES + checkBodySize(verb, bytes.readInt32BE(start), limit);
    },
    accept(body, isBorrowed) {
      const data = body.subarray(SIZE_BYTES);
      accept(isBorrowed ? Buffer.from(data) : data);
    },
    cutShort: (received) => refusal(`failed to read body${received < SIZE_BYTES ? ' size' : ''}`),
  };
}

function checkBodySize(verb: string, size: number, limit: number): number {
  if (size <= 0) throw new ProtocolError('E_BAD_BODY', `${verb} invalid body size ${size}`);
  if (size > limit)
    throw new ProtocolError('E_BAD_BODY', `${verb} body too big ${size} > ${limit}`);
  return size;
}

/** The body of PUB or DPUB. */
export class MessageBody implements Body {
  constructor(
    private readonly verb: string,
    private readonly maxMsgSize: number,
    private readonly publish: (bodies: Bodies) => void,
  ) {}

  measure(bytes: Buffer, start: number, end: number): number {
    if (end - start < SIZE_BYTES) return SIZE_BYTES;
    const size = bytes.readInt32BE(start);
    if (size <= 0) throw this.refusal(`invalid message body size ${size}`);
    if (size > this.maxMsgSize) throw this.refusal(`message too big ${size} > ${this.maxMsgSize}`);
    return SIZE_BYTES + size;
  }

  accept(bytes: Buffer, isBorrowed: boolean): void {
    this.publish({ bytes, count: 1, isBorrowed });
  }

  cutShort(received: number): ProtocolError {
    return this.refusal(`failed to read message body${received < SIZE_BYTES ? ' size' : ''}`);
  }

  private refusal(reason: string): ProtocolError {
    return new ProtocolError('E_BAD_MESSAGE', `${this.verb} ${reason}`);
  }
}

/** A count, then that many sized messages: a binary `/mpub`, and MPUB behind its total. */
export class MessageList {
  private count = 0;
  private walked = 0;
  /** Where the next message's size is, from the start of the list. */
  private next = SIZE_BYTES;

  constructor(private readonly limits: SizeLimits) {}

  /** As `Body.measure`. */
  measure(bytes: Buffer, start: number, end: number): number {
    if (end - start < SIZE_BYTES) return SIZE_BYTES;
    this.count ||= this.checkCount(bytes.readInt32BE(start));
    while (this.walked < this.count) {
      if (start + this.next + SIZE_BYTES > end) return this.next + SIZE_BYTES;
      this.next += SIZE_BYTES + this.checkSize(bytes.readInt32BE(start + this.next));
      checkBodySize('MPUB', this.next, this.limits.maxBodySize);
      this.walked++;
    }
    return this.next;
  }

  bodiesOf(measured: Buffer, isBorrowed = false): Bodies {
    return { bytes: measured.subarray(SIZE_BYTES), count: this.count, isBorrowed };
  }

  cutShort(received: number): ProtocolError {
    if (received < SIZE_BYTES) {
      return new ProtocolError('E_BAD_BODY', 'MPUB failed to read message count');
    }
    const part = received < this.next ? 'message body' : `message(${this.walked}) body size`;
    return new ProtocolError('E_BAD_MESSAGE', `MPUB failed to read ${part}`);
  }

  private checkCount(count: number): number {
    const most = Math.floor((this.limits.maxBodySize - SIZE_BYTES) / (SIZE_BYTES + 1));
    if (count > 0 && count <= most) return count;
    throw new ProtocolError('E_BAD_BODY', `MPUB invalid message count ${count}`);
  }

  private checkSize(size: number): number {
    const { maxMsgSize } = this.limits;
    if (size > 0 && size <= maxMsgSize) return size;
    const reason =
      size > 0
        ? `message too big ${size} > ${maxMsgSize}`
        : `invalid message(${this.walked}) body size ${size}`;
    throw new ProtocolError('E_BAD_MESSAGE', `MPUB ${reason}`);
  }
}

/** Room is set aside for no more than this on the word of an MPUB's total, until as much has come. */
const MAX_TRUSTED_TOTAL = 64 * 1024;

/** The body of MPUB. Its total is only range-checked, as Go nsqd accepts an inexact one. */
export function multiMessageBody(limits: SizeLimits, publish: (bodies: Bodies) => void): Body {
  const list = new MessageList(limits);
  return {
    likelyBytes: 0,
    claimedBytes: 0,
    measure(bytes, start, end) {
      if (end - start < SIZE_BYTES) return SIZE_BYTES;
      const total = checkBodySize('MPUB', bytes.readInt32BE(start), limits.maxBodySize);
      this.claimedBytes = SIZE_BYTES + total;
      const isTrusted = end - start > MAX_TRUSTED_TOTAL;
      this.likelyBytes = SIZE_BYTES + (isTrusted ? total : Math.min(total, MAX_TRUSTED_TOTAL));
      return SIZE_BYTES + list.measure(bytes, start + SIZE_BYTES, end);
    },
    accept(body, isBorrowed) {
      publish(list.bodiesOf(body.subarray(SIZE_BYTES), isBorrowed));
    },
    cutShort: (received) =>
      received < SIZE_BYTES
        ? new ProtocolError('E_BAD_BODY', 'MPUB failed to read body size')
        : list.cutShort(received - SIZE_BYTES),
  };
}
