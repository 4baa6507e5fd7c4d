import type { Transform } from 'node:stream';

/** Both directions of one compressed connection. */
export interface Codec {
  /** Flushes after every write, so the peer can decode all that was written. */
  encoder: Transform;
  /** Inflates no faster than it is read, so a bomb takes bounded memory. */
  decoder: Transform;
}
