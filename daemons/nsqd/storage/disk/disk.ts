import { codeOf } from '../../../../runtime/errors.js';

export interface Space {
  total: number;
  free: number;
}

/**
 * All that nsqd asks of a file system. Any call may be slow, hang or fail, so none but
 * `writeInline` blocks the event loop. Nothing survives a power loss until it is synced: a file's
 * bytes by `syncFile`, its name by `syncDirectory`.
 */
export interface Disk {
  /** The names in a directory. */
  list(path: string): Promise<string[]>;
  size(path: string): Promise<number>;
  space(path: string): Promise<Space>;
  /** Gives fewer bytes at the end of the file. */
  read(path: string, position: number, length: number): Promise<Buffer>;
  /** Makes an empty file, in place of any that has the name. */
  create(path: string): Promise<void>;
  /**
   * Writes all the parts or fails, in which case some may have been written. It also fails if
   * the file has been removed, replaced or cut short behind our back.
   */
  write(path: string, position: number, parts: readonly Buffer[]): Promise<void>;
  /**
   * Writes on the event loop if the disk has been quick, and says whether all the parts were written.
   * If not, some may have been: follow it with `write`, which also reports any error.
   */
  writeInline(path: string, position: number, parts: readonly Buffer[]): boolean;
  /** One that is there is no error. */
  makeDirectory(path: string): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  /** Removes one file. A missing one is no error. */
  remove(path: string): Promise<void>;
  /** Removes a directory if it is there and empty. Nothing here removes a tree. */
  removeIfEmpty(path: string): Promise<void>;
  syncFile(path: string): Promise<void>;
  syncDirectory(path: string): Promise<void>;
}

export function diskError(code: string, description: string): Error {
  return Object.assign(new Error(`${code}: ${description}`), { code });
}

export function isDiskFull(error: unknown): boolean {
  return codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT';
}

export function isMissing(error: unknown): boolean {
  return codeOf(error) === 'ENOENT';
}

export function lengthOf(parts: readonly Buffer[]): number {
  let length = 0;
  for (const part of parts) length += part.length;
  return length;
}

/** Makes a file with that content, and syncs it. Its name is not yet durable. */
export async function writeFile(disk: Disk, path: string, parts: readonly Buffer[]): Promise<void> {
  await disk.create(path);
  await disk.write(path, 0, parts);
  await disk.syncFile(path);
}
