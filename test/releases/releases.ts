import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export type Release = '0.1.0' | '0.2.0';

const SCRIPT = fileURLToPath(new URL('build', import.meta.url));
const folders = new Map<Release, Promise<string>>();

/** The path of an earlier release's nsqd or nsqlookupd. The first call on a machine builds them. */
export async function releasedDaemon(release: Release, name: string) {
  const folder =
    folders.get(release) ??
    promisify(execFile)(SCRIPT, ['daemons', release]).then(({ stdout }) => stdout.trim());
  folders.set(release, folder);
  return `${await folder}/${name}.js`;
}
