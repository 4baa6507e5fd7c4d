import fc from 'fast-check';

/** The same cases on every run. `NSQUBE_TEST_SEED` tries others. */
export const SEEDED = { seed: Number(process.env.NSQUBE_TEST_SEED ?? 4150) };

/** Every cut into two chunks, and the one into single bytes. */
export function* everySplit(bytes: Buffer) {
  for (let at = 0; at <= bytes.length; at++) yield cutAt(bytes, [at]);
  yield cutAt(bytes, [...bytes.keys()]);
}

export const cuts = fc.array(fc.nat(), { maxLength: 12 });

/** Each chunk is a copy, as one from a socket would be. Places wrap around. */
export function cutAt(bytes: Buffer, places: number[]) {
  const edges = [0, ...places.map((at) => at % (bytes.length + 1)), bytes.length];
  edges.sort((a, b) => a - b);
  return edges
    .slice(1)
    .map((end, index) => Buffer.from(bytes.subarray(edges[index], end)))
    .filter((chunk) => chunk.length > 0);
}

const insertion = fc.oneof(
  fc.uint8Array({ maxLength: 4 }),
  fc
    .constantFrom('00', '0a', '20', 'ff', '00000000', '7fffffff', '80000000', 'ffffffff')
    .map((hex) => Buffer.from(hex, 'hex')),
);

/** Valid input, with a few bytes replaced, added or removed. */
export function mutated(valid: fc.Arbitrary<Buffer>) {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(4), insertion), { minLength: 1, maxLength: 3 });
  return fc.tuple(valid, fc.noBias(edits)).map(([original, changes]) =>
    changes.reduce((bytes, [place, removed, added]) => {
      const at = place % (bytes.length + 1);
      return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
    }, original),
  );
}
