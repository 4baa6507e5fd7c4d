import { ENTRY_BODY, lengthAt } from './entry.js';

export function entriesOfState(state: Buffer): Buffer[] {
  return splitEntries(state.subarray(ENTRY_BODY));
}

/** Throws unless the bytes are entries, one after another. It does not verify them. */
export function splitEntries(bytes: Buffer): Buffer[] {
  const entries: Buffer[] = [];
  for (let at = 0; at < bytes.length;) {
    const length = at + ENTRY_BODY <= bytes.length ? lengthAt(bytes, at) : 0;
    if (length < ENTRY_BODY || at + length > bytes.length) throw new Error('an entry is cut short');
    entries.push(bytes.subarray(at, (at += length)));
  }
  return entries;
}
