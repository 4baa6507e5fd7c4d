import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const MIB = 1024 * 1024;
const SWEEP_EVERY_BYTES = 4 * MIB;
/** A buffer that lives through two sweeps is kept as old, so a few large ones must not bring one on. */
const MAX_COUNTED_BYTES = 160 * 1024;
/** A heap counts as small below the first size, until it has passed the second. */
const SMALL_HEAP = { below: 18 * MIB, until: 24 * MIB };
const GROWTH_PERCENT = { wide: 300, narrow: 70 };
const LEAST_LIMIT_FOR_WIDE = 512 * MIB;

let collect: ((options?: { type: 'minor' }) => void) | undefined;
let unsweptBytes = 0;
let nextFullCollectionAt = 0;

/**
 * On a large machine V8 grows its young generation to 128 MiB. Messages are not on the heap, so
 * that buys nothing here. The flag that sets its size works only on Node's own command line; this
 * one is read each time that it would grow.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  // Waking other threads costs more than collecting so little alone.
  setFlagsFromString('--no-parallel-scavenge');
  setFlagsFromString('--expose-gc');
  collect = runInNewContext('globalThis.gc') as typeof collect;
  // Once glibc has freed a block this large, it keeps up to twice as much for reuse. Otherwise it
  // would give back the pages of each sweep, and fault them in again.
  Buffer.allocUnsafeSlow(2 * SWEEP_EVERY_BYTES);
}

/**
 * A full collection forgets the shape of a class that has no instance at that moment, and throws
 * away the compiled code that used it. V8 starts one whenever a node falls quiet, so each burst of
 * messages would pay to compile the hot path again.
 */
export function keepCompiledCode(): void {
  setFlagsFromString('--retain-maps-for-n-gc=1000000');
  // Node 20 lacks the flag, and would complain of it.
  if (parseInt(process.versions.v8) >= 12) setFlagsFromString('--memory-reducer-gc-count=0');
}

/**
 * Says how far the heap may grow before V8 marks all of it. V8 counts buffers in that, so a small heap
 * needs room for many of them, if the process may use `limit` bytes. A large one would quadruple with
 * garbage. Call what it gives after each collection.
 */
export function paceFullCollections(
  limit: number,
  usedBytes = (): number => getHeapStatistics().used_heap_size,
  setFlags = setFlagsFromString,
): () => void {
  let percent = 0;
  return () => {
    const bound = percent === GROWTH_PERCENT.wide ? SMALL_HEAP.until : SMALL_HEAP.below;
    const isWide = limit >= LEAST_LIMIT_FOR_WIDE && usedBytes() < bound;
    const wanted = isWide ? GROWTH_PERCENT.wide : GROWTH_PERCENT.narrow;
    if (wanted !== percent) setFlags(`--heap-growing-percent=${wanted}`);
    percent = wanted;
  };
}

/**
 * Call with the size of each new buffer of messages. They fill no heap, so V8 lets 64 MiB of dead
 * ones pile up and then marks the whole heap, which can cost more than moving the messages did.
 * A young collection frees them in a fraction of a millisecond, while their pages are still warm.
 */
export function noteBuffer(bytes: number): void {
  const before = unsweptBytes;
  unsweptBytes += Math.min(bytes, MAX_COUNTED_BYTES);
  // Not at once: the buffers of this turn would survive, and be kept as old.
  if (before < SWEEP_EVERY_BYTES && unsweptBytes >= SWEEP_EVERY_BYTES) setImmediate(sweep);
}

/**
 * Collects the whole heap, which frees large buffers that lived long enough to count as old. It
 * takes at most a fifth of the time, and says whether it did so now.
 */
export function collectOldBuffers(): boolean {
  const start = performance.now();
  if (start < nextFullCollectionAt) return false;
  collect?.();
  nextFullCollectionAt = start + 5 * (performance.now() - start);
  return true;
}

function sweep(): void {
  unsweptBytes = 0;
  collect?.({ type: 'minor' });
}
