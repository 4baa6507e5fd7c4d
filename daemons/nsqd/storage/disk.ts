/**
 * All that nsqd asks of a file system. Reads and writes go to the page cache and return at once;
 * only what waits for the device is asynchronous. Nothing survives a power loss until it is
 * synced: a file's bytes by `syncFile`, its name by `syncDirectory`.
 */
export interface Disk {
  /** The names in a directory. */
  list(path: string): string[];
  /** The parent must exist. */
  makeDirectory(path: string): void;
  /** Makes an empty file, in place of any that has the name. */
  create(path: string): void;
  size(path: string): number;
  /** Gives fewer bytes at the end of the file, and none if the file is missing. */
  read(path: string, position: number, length: number): Buffer;
  /** Writes all the bytes or throws, in which case some may have been written. */
  write(path: string, position: number, bytes: Buffer): void;
  truncate(path: string, size: number): void;
  rename(from: string, to: string): void;
  /** Removes a file, or a directory with its content. A missing one is no error. */
  remove(path: string): Promise<void>;
  syncFile(path: string): Promise<void>;
  syncDirectory(path: string): Promise<void>;
}

export function isWithin(path: string, directory: string): boolean {
  return path === directory || path.startsWith(`${directory}/`);
}
