import { setFlagsFromString } from 'node:v8';

/**
 * On a large machine V8 grows its young generation to 128 MiB. Messages are not on the heap, so
 * that buys nothing here. The flag that sets its size works only on Node's own command line; this
 * one is read each time that it would grow.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}
