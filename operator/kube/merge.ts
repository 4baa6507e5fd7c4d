import { isRecord } from './satisfies.js';

/** The field that identifies an item of these lists. Any other list's is `name`, if all have one. */
const KEY_OF_LIST: Record<string, string> = { volumeMounts: 'mountPath' };

/** Alternatives of which an object may have only one, so a merge would make it invalid. */
const REPLACED_WHOLE = ['livenessProbe', 'readinessProbe', 'startupProbe', 'preStop'];

/**
 * Lays `override` over `base` much as `kubectl patch` does. Objects merge, and so do lists of named
 * items, by name. Anything else is replaced.
 */
export function merge<T>(base: T, override: unknown, field = ''): T {
  if (override === undefined) return base;
  if (Array.isArray(base) && Array.isArray(override)) {
    return mergeLists(base, override, KEY_OF_LIST[field] ?? 'name') as T;
  }
  if (!isRecord(base) || !isRecord(override) || REPLACED_WHOLE.includes(field)) {
    return override as T;
  }
  const merged = Object.entries(override).map(([key, value]) => [
    key,
    Object.hasOwn(base, key) ? merge(base[key], value, key) : value,
  ]);
  return { ...base, ...(Object.fromEntries(merged) as object) };
}

function mergeLists(base: unknown[], override: unknown[], key: string): unknown[] {
  const idOf = (item: unknown): unknown => (isRecord(item) ? item[key] : undefined);
  if ([...base, ...override].some((item) => idOf(item) === undefined)) return override;
  const matchIn = (list: unknown[], item: unknown): unknown =>
    list.find((other) => idOf(other) === idOf(item));
  return [
    ...base.map((item) => merge(item, matchIn(override, item))),
    ...override.filter((item) => !matchIn(base, item)),
  ];
}
