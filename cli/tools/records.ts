const MAX_RECORD_BYTES = 16 * 1024 * 1024;

/** The records of a stream, without their delimiters and without empty ones. */
export async function* records(
  input: AsyncIterable<Buffer>,
  delimiter: number,
): AsyncGenerator<Buffer> {
  let parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of input) {
    for (let start = 0; start < chunk.length;) {
      const found = chunk.indexOf(delimiter, start);
      const end = found < 0 ? chunk.length : found;
      parts.push(chunk.subarray(start, end));
      size += end - start;
      if (size > MAX_RECORD_BYTES) throw new Error(`a record exceeds ${MAX_RECORD_BYTES} bytes`);
      start = end + 1;
      if (found < 0) break;
      if (size > 0) yield Buffer.concat(parts);
      parts = [];
      size = 0;
    }
  }
  if (size > 0) yield Buffer.concat(parts);
}
