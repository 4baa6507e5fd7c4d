import type { Opened, ReplyHeader } from '../../protocol/envelope.js';
import { ResponderError } from '../errors.js';
import { Mailbox } from '../mailbox.js';
import { ReceivedContent, type Content } from '../payload.js';
import type { Publication } from '../producer/publication.js';

export interface Reply extends Content {
  /** The queue group that answered. */
  readonly channel: string;
  /** Set if its handler failed. Only `requestMany` gives such a reply; `request` throws this. */
  readonly error: ResponderError | undefined;
}

class ReceivedReply extends ReceivedContent implements Reply {
  readonly channel: string;
  readonly error: ResponderError | undefined;

  constructor({ payload, channel, error }: Opened<ReplyHeader>) {
    super(payload);
    this.channel = channel;
    this.error = error && new ResponderError(error.code, error.message);
  }
}

/** One request, from its first sending to its last reply. */
export class Call {
  readonly replies = new Mailbox<Reply>();
  /** Set while the request waits for its `OK`. */
  publication: Publication | undefined;
  /** Set while the request waits to be sent again, as it found no responders. */
  retry: NodeJS.Timeout | undefined;
  /** A node has taken the request. */
  wasSent = false;
  /** A node has taken it or may have, so no later failure is a refusal. */
  mayBeStored = false;
  /** The node's last word was that nobody serves the topic. */
  isUnserved = false;
  /** Why it ended, unless that was in one of the expected ways. */
  failure: { reason: unknown } | undefined;
  private readonly answered = new Set<string>();

  constructor(
    readonly topic: string,
    readonly envelope: Buffer,
    /** Runs after each reply that counts. */
    private readonly onReply: (count: number) => void,
    readonly end: (failure?: { reason: unknown }) => void,
  ) {}

  /** Each queue group answers once, however often it got the request. */
  receive(reply: Opened<ReplyHeader>): void {
    if (this.answered.has(reply.channel)) return;
    this.answered.add(reply.channel);
    this.replies.put(new ReceivedReply(reply));
    this.onReply(this.answered.size);
  }
}
