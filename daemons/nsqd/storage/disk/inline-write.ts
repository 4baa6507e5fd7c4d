import { statSync, writeSync, writevSync } from 'node:fs';
import { lengthOf } from './disk.js';
import type { OpenFile } from './open-files.js';

/** The file itself is looked at this often, even if its directory has not changed. */
const CHECK_EVERY_MS = 250;
/** Two changes of a directory within one tick of the kernel's clock can leave the same time. */
const TICK_MS = 20;

/**
 * Writes on the calling thread, and says whether all of it reached a file that still has its name.
 * It reports no error: the write through the thread pool that follows meets it again, and does.
 */
export function writeInline(file: OpenFile, position: number, parts: readonly Buffer[]): boolean {
  try {
    if (!isInPlace(file, position)) return false;
    const first = parts[0];
    const written =
      first && parts.length === 1
        ? writeSync(file.fd, first, 0, first.length, position)
        : writevSync(file.fd, parts, position);
    return written === lengthOf(parts);
  } catch {
    return false;
  }
}

/**
 * Whether the file still has its name and `size` bytes. Since Linux 6.13 a `stat` of a file makes
 * the next write change its inode, which the next fsync may then write too. No name can be removed
 * or replaced without a change of its directory, so most calls look only at that.
 */
function isInPlace(file: OpenFile, size: number): boolean {
  const { ctimeMs } = statSync(file.directory);
  const now = Date.now();
  const { checked } = file;
  if (checked?.ctimeMs === ctimeMs && Math.abs(now - checked.at) < CHECK_EVERY_MS) return true;
  const named = statSync(file.path);
  const isSound = named.ino === file.inode && named.size >= size;
  file.checked = isSound && now - ctimeMs > TICK_MS ? { at: now, ctimeMs } : undefined;
  return isSound;
}
