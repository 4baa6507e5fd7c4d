import { DataFile, isMissing, type Disk } from '../../storage/replication/index.js';

/** Half of a mirror would be salvaged and delivered, so this says that it is on its way out. */
export const DROPPED_FILE = 'node.dropped';
const SMALL_FILE = /^node\.(state|reserve|probe)/;

/** Removes the files that nsqd has made, and the folder if that is all. */
export async function removeFolder(disk: Disk, path: string): Promise<void> {
  const names = await disk.list(path).catch((error: unknown) => {
    if (!isMissing(error)) throw error;
  });
  if (!names) return;
  // Empty, as the disk may be full.
  if (!names.includes(DROPPED_FILE)) await disk.create(`${path}/${DROPPED_FILE}`);
  await disk.syncDirectory(path);
  for (const name of names.filter((one) => DataFile.named(path, one) ?? SMALL_FILE.test(one))) {
    await disk.remove(`${path}/${name}`);
  }
  await disk.syncDirectory(path);
  await disk.remove(`${path}/${DROPPED_FILE}`);
  await disk.removeIfEmpty(path);
}
