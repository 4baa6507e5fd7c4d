import { createHash } from 'node:crypto';
import { inspect, types } from 'node:util';
import { isValidName, MAX_NAME_LENGTH } from '../../protocol/names.js';

const DIGEST_LENGTH = 12;
/** A star anywhere, as in Redis, or a whole level that is `>`, `#` or `+`: NATS, RabbitMQ and MQTT. */
const WILDCARD = /\*|(^|[./:])[>#+]($|[./:])/;

/** Throws for a pattern that another transport would match against many names. */
export function refuseWildcards(pattern: unknown): void {
  if (!(typeof pattern === 'string' ? isWildcardText(pattern) : hasRegExp(pattern))) return;
  const shown = inspect(pattern, { breakLength: Infinity });
  throw new TypeError(`NSQ has no wildcards: list each topic in place of ${shown}`);
}

/** A string may also be an object pattern as JSON, whose values every transport takes literally. */
function isWildcardText(pattern: string): boolean {
  return !pattern.startsWith('{') && WILDCARD.test(pattern);
}

function hasRegExp(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return types.isRegExp(value) || Object.values(value).some(hasRegExp);
}

/**
 * The topic of a pattern, as Nest has normalised it. One that is no topic name, such as
 * `{"cmd":"sum"}` or `user:created`, keeps its words and gets a digest so that it stays distinct.
 */
export function topicOf(route: string): string {
  if (isValidName(route)) return route;
  const words = (route.match(/[\w-]+/g) ?? ['pattern']).join('.');
  const digest = createHash('sha256').update(route).digest('hex').slice(0, DIGEST_LENGTH);
  return `${words.slice(0, MAX_NAME_LENGTH - DIGEST_LENGTH - 1)}.${digest}`;
}
