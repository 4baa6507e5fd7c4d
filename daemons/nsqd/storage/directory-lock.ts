import fs from 'node:fs';
import { createRequire } from 'node:module';
import { codeOf, messageOf } from '../../common/errors.js';

const { tryLock } = createRequire(import.meta.url)('fs-native-extensions') as {
  tryLock: (fd: number) => boolean;
};

/**
 * Takes the kernel's lock on a file in the data directory, and gives a function that releases it.
 * The lock ends with the process, however that ends, and holds across containers.
 */
export function lockDirectory(directory: string): () => void {
  let fd: number;
  try {
    fd = fs.openSync(`${directory}/node.lock`, 'a', 0o660);
  } catch (cause) {
    const reason = codeOf(cause) === 'ENOENT' ? 'it does not exist' : messageOf(cause);
    throw new Error(`cannot use the data path ${directory}: ${reason}`, { cause });
  }
  const release = (): void => {
    fs.closeSync(fd);
  };
  if (tryLock(fd)) return release;
  release();
  throw new Error(`cannot use the data path ${directory}: another nsqd is running on it`);
}
