/**
 * A journal file may end in padding, which later entries overwrite. An fsync of bytes that are
 * overwritten in place commits no metadata, and so costs far less than one of a file that has grown.
 * Padding is not zeros, as damage often is, and some file systems store those in no space.
 */
const PADDING_BYTE = 0xa5;
export const MAX_PADDING_BYTES = 256 * 1024;

let padding: Buffer | undefined;

export function paddingOf(bytes: number): Buffer {
  return (padding ??= Buffer.alloc(MAX_PADDING_BYTES, PADDING_BYTE)).subarray(0, bytes);
}

/** How many of the last bytes are padding. */
export function paddingAtEnd(bytes: Buffer): number {
  return bytes.length - 1 - bytes.findLastIndex((byte) => byte !== PADDING_BYTE);
}
