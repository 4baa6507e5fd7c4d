import { fileURLToPath } from 'node:url';

export type DaemonName = 'nsqd' | 'nsqlookupd' | 'nsqadmin';

/** A daemon's own program, which loads nothing of the rest of the package. */
export function daemonPath(name: DaemonName): string {
  return fileURLToPath(new URL(`bin/${name}.js`, import.meta.url));
}
