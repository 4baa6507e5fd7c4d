import { Salt } from '../format/entry.js';

const KINDS = ['journal', 'segment', 'checkpoint', 'twin'] as const;
const NAME = new RegExp(`^(${KINDS.join('|')})-(\\d{10})-([0-9a-f]{16})\\.nsq$`);

export type FileKind = (typeof KINDS)[number];

/** A file of entries, or a segment of format 1. */
export class DataFile {
  readonly path: string;
  /** The bytes that have a place in it, whether or not they are written yet. */
  size = 0;
  /** Where its padding ends, if it has been given any. */
  paddedSize = 0;
  /** The bytes below this would survive a power loss. */
  syncedSize = 0;
  /** It is gone or cannot be synced, so its messages must be moved. */
  isCondemned = false;
  /** Its messages are being moved or have been, and no checkpoint says so yet. */
  isMoving = false;

  /** `name` is relative to `directory`. A segment of format 1 has no salt. */
  private constructor(
    directory: string,
    readonly name: string,
    readonly kind: FileKind,
    readonly number: number,
    readonly salt: Salt | undefined,
  ) {
    this.path = `${directory}/${name}`;
  }

  static create(directory: string, kind: FileKind, number: number, salt = new Salt()): OwnFile {
    const name = `${kind}-${String(number).padStart(10, '0')}-${salt.hex}.nsq`;
    return new DataFile(directory, name, kind, number, salt) as OwnFile;
  }

  /** Undefined unless nsqd gave the name, which its salt makes unmistakable. */
  static named(directory: string, name: string): OwnFile | undefined {
    const [, kind, number, hex] = NAME.exec(name) ?? [];
    if (!kind) return undefined;
    return DataFile.create(directory, kind as FileKind, Number(number), new Salt(hex));
  }

  static ofFormat1(directory: string, name: string): DataFile {
    return new DataFile(directory, name, 'segment', 0, undefined);
  }

  /** What it takes on the disk. */
  get diskBytes(): number {
    return Math.max(this.size, this.paddedSize);
  }

  /** Gives an entry the next place in the file, and says which. */
  place(this: OwnFile, entry: Buffer): number {
    const offset = this.size;
    this.salt.stamp(entry, offset);
    this.size += entry.length;
    return offset;
  }
}

/** A file of this format. */
export type OwnFile = DataFile & { readonly salt: Salt };
