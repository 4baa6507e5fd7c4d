import type { Opened, ReplyHeader } from '../../protocol/envelope.js';
import { Deadline } from '../deadline.js';
import { BufferFullError } from '../errors.js';
import { bytesOf } from '../producer/publication.js';
import type { Call, Collector } from './call.js';
import { ReceivedReply, type Reply } from './reply.js';

/** Takes the first reply. One that tells of a failure fails the call. */
export class SingleCollector implements Collector {
  receive(opened: Opened<ReplyHeader>, call: Call): void {
    if (opened.part) return;
    const reply = new ReceivedReply(opened);
    if (!reply.error) call.replies.put(reply);
    call.end(reply.error && { reason: reply.error });
  }

  awaited(topic: string): string {
    return `reply from ${topic}`;
  }
}

/** Takes the first reply of each queue group, however often that got the request. */
export class GroupCollector implements Collector {
  private readonly answered = new Set<string>();
  private stall: Deadline | undefined;

  constructor(
    private readonly maxReplies: number,
    private readonly stallMs?: number,
  ) {}

  receive(reply: Opened<ReplyHeader>, call: Call): void {
    if (this.answered.has(reply.channel) || reply.part) return;
    this.answered.add(reply.channel);
    call.replies.put(new ReceivedReply(reply));
    this.stop();
    if (this.answered.size === this.maxReplies) call.end();
    else if (this.stallMs !== undefined) this.stall = new Deadline(this.stallMs, call.end);
  }

  awaited(): undefined {
    return undefined;
  }

  stop(): void {
    this.stall?.cancel();
  }
}

/** Takes the parts of one queue group's stream, each once and in order. */
export class StreamCollector implements Collector {
  private readonly early = new Map<number, Opened<ReplyHeader>>();
  private channel: string | undefined;
  private nextPart = 0;
  private unreadBytes = 0;

  constructor(private readonly maxUnreadBytes: number) {}

  receive(reply: Opened<ReplyHeader>, call: Call): void {
    const { channel, part = 0, payload } = reply;
    this.channel ??= channel;
    if (channel !== this.channel || part < this.nextPart || this.early.has(part)) return;
    call.mayBeRepeated = false;
    this.unreadBytes += bytesOf([payload]);
    if (this.unreadBytes > this.maxUnreadBytes) {
      const limit = `maxBufferedBytes (${this.maxUnreadBytes})`;
      call.end({ reason: new BufferFullError(`the replies that wait to be read exceed ${limit}`) });
      return;
    }
    this.early.set(part, reply);
    for (let next; (next = this.early.get(this.nextPart)); this.early.delete(this.nextPart++)) {
      const received = new ReceivedReply(next);
      if (!received.error && !next.end) call.replies.put(received);
      if (!received.error && !next.end && next.part !== undefined) continue;
      call.end(received.error && { reason: received.error });
      return;
    }
  }

  read({ body }: Reply): void {
    this.unreadBytes -= bytesOf([body]);
  }

  awaited(topic: string): string {
    return `${this.channel === undefined ? 'reply' : 'end of the replies'} from ${topic}`;
  }
}
