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
