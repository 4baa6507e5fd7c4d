/** Fewer nodes are in reach than `--min-copies` asks for. */
export class TooFewCopiesError extends Error {
  override readonly name = 'TooFewCopiesError';
}
