export const DEATH_REASONS = ['requeued', 'timed-out', 'rejected'] as const;

/** Limit on the reason that follows `REJ` or `NAK`, in bytes. */
export const MAX_REJECTION_BYTES = 1024;

/** Where a dead letter came from. It travels beside the message, whose body stays as it was. */
export interface DeadLetterNote {
  topic: string;
  channel: string;
  /** The deliveries that it had there. */
  attempts: number;
  /** How the last of them ended. */
  reason: (typeof DEATH_REASONS)[number];
  /** The reason that the consumer gave for the last of them, such as its handler's error. */
  detail?: string;
  /** When it became a dead letter, in Unix milliseconds. */
  at: number;
}

/** The channel in which a dead letter failed. */
export type DeadLetterOrigin = Pick<DeadLetterNote, 'topic' | 'channel'>;

export function isSameOrigin(a: DeadLetterOrigin, b: DeadLetterOrigin): boolean {
  return a.topic === b.topic && a.channel === b.channel;
}

/** Reads the note that is stored beside a message, if it has one. */
export function noteIn(stored: { toString(): string } | undefined): DeadLetterNote | undefined {
  return stored && (JSON.parse(stored.toString()) as DeadLetterNote);
}
