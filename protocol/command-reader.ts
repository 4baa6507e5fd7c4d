import { LineTooLongError, ProtocolError } from './errors.js';

/** Limit on a command line, with its line feed. */
export const MAX_LINE_BYTES = 16384;
export const SIZE_BYTES = 4;

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const SPARE_BYTES = 4096;
const NOTHING: Buffer = Buffer.alloc(0);

/** The bytes that follow a command line. */
export interface Body {
  /**
   * How long the body is, as far as `bytes[start..end)` tells. Called again once that many bytes
   * are there, until the answer fits. Throws to refuse the body before it is buffered.
   */
  measure(bytes: Buffer, start: number, end: number): number;
  /** How long it will probably turn out to be, so that its pieces need not be moved again. */
  likelyBytes?: number;
  /** How long it says that it is, which may be more than `likelyBytes` trusts. */
  claimedBytes?: number;
  /** Gets all that was measured, size prefix included. Borrowed bytes are overwritten afterwards. */
  accept(body: Buffer, isBorrowed: boolean): void;
  /** The error for a stream that ended after `received` bytes of the body. */
  cutShort(received: number): ProtocolError;
}

export interface CommandHandler {
  /** The right magic has arrived. */
  greeted(): void;
  /**
   * May run some whole commands at the start of `bytes[start..end)` that it knows by sight.
   * Says where it stopped.
   */
  shortCut?(bytes: Buffer, start: number, end: number): number;
  /** Gets a line without its terminator, and returns the body that must follow it, if any. */
  command(bytes: Buffer, start: number, end: number): Body | undefined;
}

/**
 * Splits the input of either TCP protocol into magic, lines and bodies, however it was chunked.
 * It parses in place, and copies only what straddles two chunks. What the handler
 * throws comes out of `push`, `resume` and `finish`; the reader is then of no further use.
 */
export class CommandReader {
  /** Rises whenever a command has been read with its whole body. */
  commandCount = 0;

  private bytes = NOTHING;
  /** Whether `bytes` is the chunk that is being pushed. */
  private isBorrowed = false;
  private start = 0;
  private end = 0;
  /** Parsing cannot advance with fewer unread bytes than this. */
  private needed: number;
  private body: Body | undefined;
  private greeted = false;
  private paused = false;

  constructor(
    private readonly magic: string,
    private readonly handler: CommandHandler,
  ) {
    this.needed = magic.length;
  }

  /** Whether a command's line has been read and its body has not. */
  get awaitsBody(): boolean {
    return this.body !== undefined;
  }

  /** The input that it holds, of commands that it has not run. */
  get unreadBytes(): number {
    return this.end - this.start;
  }

  /** How much it will hold by the time that it can run the next command, as far as it can tell. */
  get expectedBytes(): number {
    return Math.max(this.needed, this.unreadBytes, this.body?.claimedBytes ?? 0);
  }

  /** The caller may overwrite the chunk afterwards. */
  push(chunk: Buffer): void {
    if (this.start === this.end) {
      this.bytes = chunk;
      this.isBorrowed = true;
      this.start = 0;
      this.end = chunk.length;
    } else {
      if (this.end + chunk.length > this.bytes.length) this.moveUnread(chunk.length);
      this.end += chunk.copy(this.bytes, this.end);
    }
    this.parse();
    // The start of a small command must not keep the buffer of a large one alive.
    const isOversized = this.bytes.length > 2 * this.expectedBytes + SPARE_BYTES;
    if (this.start < this.end && (this.isBorrowed || isOversized)) this.moveUnread(0);
    this.isBorrowed = false;
  }

  /** Holds back further commands. The caller must also stop pushing, or the input piles up. */
  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.parse();
  }

  /** Gives back the room that it has set aside for input, while none is being read. */
  shrink(): void {
    if (this.bytes.length === this.unreadBytes) return;
    this.bytes = Buffer.from(this.takeUnread());
    this.end = this.bytes.length;
  }

  /** Gives up the input that has not been parsed: after an upgrade it is the new layer's. */
  takeUnread(): Buffer {
    const unread = this.bytes.subarray(this.start, this.end);
    this.bytes = NOTHING;
    this.start = this.end = 0;
    return unread;
  }

  /** Call at the end of the stream. Throws if it ended inside a body. */
  finish(): void {
    if (this.body) throw this.body.cutShort(this.end - this.start);
  }

  /** Into a buffer of its own, with room for `coming` more bytes at the least. */
  private moveUnread(coming: number): void {
    const unread = this.end - this.start;
    // Doubling keeps the copying linear when a body's length is learned piece by piece.
    const likely = this.body?.likelyBytes ?? 0;
    const least = Math.max(this.needed, unread + coming);
    const moved = Buffer.allocUnsafe(likely >= least ? likely : Math.max(least, unread * 2));
    this.bytes.copy(moved, 0, this.start, this.end);
    this.bytes = moved;
    this.start = 0;
    this.end = unread;
  }

  private parse(): void {
    while (!this.paused && this.end - this.start >= this.needed) {
      if (this.body) this.readBody(this.body);
      else if (!this.greeted) this.readMagic();
      else if (!this.tookShortCut()) this.readLine();
    }
    // An idle connection holds no buffer.
    if (this.start === this.end) this.bytes = NOTHING;
  }

  private readMagic(): void {
    const magic = this.bytes.toString('latin1', this.start, this.start + this.magic.length);
    if (magic !== this.magic) throw new ProtocolError('E_BAD_PROTOCOL');
    this.start += magic.length;
    this.needed = 1;
    this.greeted = true;
    this.handler.greeted();
  }

  private tookShortCut(): boolean {
    const next = this.handler.shortCut?.(this.bytes, this.start, this.end) ?? this.start;
    if (next === this.start) return false;
    this.start = next;
    this.needed = 1;
    this.commandCount++;
    return true;
  }

  private readLine(): void {
    const { bytes, start } = this;
    const limit = Math.min(this.end, start + MAX_LINE_BYTES);
    // Lines are short: a loop beats the call into `indexOf`.
    let at = start + this.needed - 1;
    while (at < limit && bytes[at] !== LINE_FEED) at++;
    if (at === limit) {
      if (at - start === MAX_LINE_BYTES) {
        throw new LineTooLongError(`a command line exceeds ${MAX_LINE_BYTES} bytes`);
      }
      this.needed = at - start + 1;
      return;
    }
    this.start = at + 1;
    this.needed = 1;
    const end = at > start && bytes[at - 1] === CARRIAGE_RETURN ? at - 1 : at;
    this.body = this.handler.command(bytes, start, end);
    if (!this.body) this.commandCount++;
  }

  private readBody(body: Body): void {
    const { bytes, start } = this;
    const length = body.measure(bytes, start, this.end);
    if (length > this.end - start) {
      this.needed = length;
      return;
    }
    this.start += length;
    this.needed = 1;
    this.body = undefined;
    this.commandCount++;
    body.accept(bytes.subarray(start, start + length), this.isBorrowed);
  }
}
