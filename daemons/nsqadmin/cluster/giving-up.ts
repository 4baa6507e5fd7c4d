import type { ClientReply } from './replies.js';

/** By default these libraries finish a message unseen once it has had this many attempts. */
const DEFAULT_ATTEMPTS = 5;
/** By the name in their user agent, the option that says so. */
const OPTIONS = new Map([
  ['go-nsq', 'MaxAttempts'],
  ['pynsq', 'max_tries'],
]);

export function outlastsClients(maxAttempts: number | undefined): maxAttempts is number {
  return maxAttempts !== undefined && maxAttempts > DEFAULT_ATTEMPTS;
}

/** A warning for each library among a channel's consumers that may drop what should be a dead letter. */
export function givingUpWarnings(
  clients: ClientReply[],
  maxAttempts: number | undefined,
): string[] {
  if (!outlastsClients(maxAttempts)) return [];
  return [...OPTIONS]
    .filter(([library]) => clients.some((one) => one.user_agent.includes(`${library}/`)))
    .map(
      ([library, option]) =>
        `A consumer uses ${library}, which by default drops a message after ${DEFAULT_ATTEMPTS} ` +
        `attempts, before it can become a dead letter at ${maxAttempts}. Check that its ${option} is 0.`,
    );
}
