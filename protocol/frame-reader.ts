import { SIZE_BYTES } from './command-reader.js';
import { frameLength, MessageField } from './frames.js';

/** A peer that is not nsqd would otherwise have us wait for gigabytes: `HTTP` reads as 1.2 GB. */
const MAX_FRAME_BYTES = 256 * 1024 * 1024;

/** Cuts what nsqd sends into frames. Only a frame that spans chunks is copied, and only once. */
export class FrameReader {
  private chunks: Buffer[] = [];
  private buffered = 0;
  private needed = SIZE_BYTES;

  push(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.buffered += chunk.length;
  }

  /** The next whole frame, with its size field. Throws if the input cannot be a frame. */
  next(): Buffer | undefined {
    while (this.buffered >= this.needed) {
      const bytes = this.joined();
      const length = frameLength(bytes, 0);
      if (length < MessageField.timestamp || length > MAX_FRAME_BYTES) {
        throw new Error(`a frame of ${length} bytes is not NSQ's TCP protocol`);
      }
      this.needed = length;
      if (bytes.length < length) continue;
      this.chunks = bytes.length > length ? [bytes.subarray(length)] : [];
      this.buffered -= length;
      this.needed = SIZE_BYTES;
      return bytes.subarray(0, length);
    }
    return undefined;
  }

  /** Gives up the input behind the last frame, which belongs to a new layer. */
  takeUnread(): Buffer {
    const unread = this.joined();
    this.chunks = [];
    this.buffered = 0;
    this.needed = SIZE_BYTES;
    return unread;
  }

  private joined(): Buffer {
    if (this.chunks.length !== 1) this.chunks = [Buffer.concat(this.chunks)];
    return this.chunks[0] as Buffer;
  }
}
