import { crc32 } from 'node:zlib';
import { isMissing, writeFile, type Disk } from '../disk/disk.js';

export const FORMAT_VERSION = 3;

const HEADING = /^([0-9a-f]{8}) (nsqube (\d+)\n(.*))$/s;
const MAX_BYTES = 256 * 1024 * 1024;

export interface StoredState<State> {
  format: number;
  state: State;
}

/** Reads the bytes of a state file. Undefined if they are damaged. Throws if the format is newer. */
export function decodeState<State>(bytes: Buffer, path: string): StoredState<State> | undefined {
  const [, checksum, checked = '', version, json = ''] = HEADING.exec(bytes.toString()) ?? [];
  if (checksum !== checksumOf(checked)) return undefined;
  if (Number(version) > FORMAT_VERSION) {
    throw new Error(
      `${path} has format ${Number(version)}, and this release reads up to ` +
        `${FORMAT_VERSION}: run the release that wrote it, or a newer one`,
    );
  }
  return { format: Number(version), state: JSON.parse(json) as State };
}

/**
 * A small JSON document that is replaced whole or not at all. Its first line is a CRC-32 of what
 * follows, the word `nsqube` and the format version. Every release can read that line.
 */
export class StateFile<State> {
  readonly path: string;

  constructor(
    private readonly disk: Disk,
    private readonly directory: string,
    name: string,
  ) {
    this.path = `${directory}/${name}`;
  }

  async load(): Promise<StoredState<State> | 'missing' | 'damaged'> {
    const { disk, path } = this;
    try {
      const bytes = await disk.read(path, 0, Math.min(await disk.size(path), MAX_BYTES));
      return decodeState<State>(bytes, path) ?? 'damaged';
    } catch (error) {
      if (isMissing(error)) return 'missing';
      throw error;
    }
  }

  /** Resolves once `state` is durable. Calls must not overlap. */
  async save(state: State): Promise<void> {
    const { disk, path } = this;
    const checked = `nsqube ${FORMAT_VERSION}\n${JSON.stringify(state)}\n`;
    await writeFile(disk, `${path}.new`, [Buffer.from(`${checksumOf(checked)} ${checked}`)]);
    await disk.rename(`${path}.new`, path);
    await disk.syncDirectory(this.directory);
  }
}

function checksumOf(text: string): string {
  return crc32(text).toString(16).padStart(8, '0');
}
