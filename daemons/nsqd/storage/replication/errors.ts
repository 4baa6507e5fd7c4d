/** A peer has sent something that no nsqd would. */
export class BadPeerDataError extends Error {
  override readonly name = 'BadPeerDataError';
}

export function check(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new BadPeerDataError(problem);
}
