import { crc32 } from 'node:zlib';
import type { Folder } from './folder.js';

export const FORMAT_VERSION = 1;

const HEADING = /^([0-9a-f]{8}) (nsqube (\d+)\n(.*))$/s;

/**
 * A small JSON document that is replaced whole or not at all. Its first line is a CRC-32 of what
 * follows, the word `nsqube` and the format version.
 */
export class StateFile<State> {
  private readonly path: string;
  private savedText: string | undefined;

  constructor(
    private readonly folder: Folder,
    private readonly name: string,
  ) {
    this.path = folder.pathOf(name);
  }

  /** Undefined if it is missing or damaged. Throws if a newer release wrote it. */
  load(): State | undefined {
    const { volume } = this.folder;
    if (!this.folder.initialEntries.includes(this.name)) return undefined;
    const text = volume.disk.read(this.path, 0, volume.disk.size(this.path)).toString();
    const [, checksum, checked = '', version, json = ''] = HEADING.exec(text) ?? [];
    if (checksum !== checksumOf(checked)) {
      volume.onDamage({ path: this.path, problem: 'damaged, so it is rebuilt', lostMessages: 0 });
      return undefined;
    }
    if (Number(version) > FORMAT_VERSION) {
      throw new Error(
        `${this.path} has format ${Number(version)}, and this release reads up to ` +
          `${FORMAT_VERSION}: run the release that wrote it, or a newer one`,
      );
    }
    return JSON.parse(json) as State;
  }

  /** Resolves once `state` is durable. Calls must not overlap. */
  async save(state: State, { evenIfUnchanged = false } = {}): Promise<void> {
    const checked = `nsqube ${FORMAT_VERSION}\n${JSON.stringify(state)}\n`;
    const text = `${checksumOf(checked)} ${checked}`;
    if (text === this.savedText && !evenIfUnchanged) return;
    this.savedText = undefined;
    const { disk } = this.folder.volume;
    const draft = `${this.path}.new`;
    await this.folder.unlessGone(async () => {
      disk.create(draft);
      disk.write(draft, 0, Buffer.from(text));
      await disk.syncFile(draft);
      disk.rename(draft, this.path);
      await this.folder.sync();
    });
    this.savedText = text;
  }
}

function checksumOf(text: string): string {
  return crc32(text).toString(16).padStart(8, '0');
}
