import { setFlagsFromString } from 'node:v8';

/**
 * On a large machine V8 grows its young generation to 128 MiB, and lets the old one quadruple
 * between collections. Messages are not on the heap, so that buys nothing here. The flags that
 * set sizes work only on Node's own command line; these two are read as the heap grows.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=30');
}
