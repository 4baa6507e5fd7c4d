import { isDeepStrictEqual } from 'node:util';
import { isSameQuantity } from './quantity.js';

const QUANTITY_MAPS = ['requests', 'limits'];

/** Here an addition changes the meaning: it selects other pods, or lets a stranger in. */
const CLOSED_FIELDS = ['selector', 'podSelector', 'ingress'];

/**
 * Whether `live` has everything that `desired` asks for. What the API server or an admission
 * webhook adds, drops as empty or respells is no difference.
 */
export function satisfies(live: unknown, desired: unknown, field = ''): boolean {
  if (desired === undefined) return true;
  if (CLOSED_FIELDS.includes(field)) return isDeepStrictEqual(live, desired);
  if (Array.isArray(desired)) return listSatisfies(live ?? [], desired);
  if (!isRecord(desired)) return live === desired;
  const actual = live ?? {};
  if (!isRecord(actual)) return false;
  return Object.entries(desired).every(([key, value]) =>
    QUANTITY_MAPS.includes(field) && typeof value === 'string'
      ? isSameQuantity(String(actual[key]), value)
      : satisfies(actual[key], value, key),
  );
}

function listSatisfies(live: unknown, desired: unknown[]): boolean {
  if (!Array.isArray(live)) return false;
  // Others may add to a list of objects, such as containers. A list of words is one value.
  if (desired.every(isRecord)) {
    return desired.every((wanted) => live.some((item) => satisfies(item, wanted)));
  }
  return live.length === desired.length && desired.every((word, index) => live[index] === word);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
