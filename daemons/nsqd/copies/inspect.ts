import { basename } from 'node:path';
import { inspect, isOwnName, type Disk, type Report } from '../storage/replication/index.js';
import { folderOf, mirrorsAmong } from './file-names.js';
import { DROPPED_FILE } from './holder/remove-folder.js';

export interface NodeReport extends Report {
  /** What it holds for other nodes, each in a folder of the data directory. */
  mirrors: (Report & { folder: string })[];
}

/** Inspects a data directory, and every mirror in it. */
export async function inspectNode(disk: Disk, dataPath: string): Promise<NodeReport> {
  const own = await inspect(disk, dataPath, mirrorsAmong([basename(dataPath)]).length > 0);
  const mirrors: NodeReport['mirrors'] = [];
  for (const folder of mirrorsAmong(await disk.list(dataPath)).map(folderOf)) {
    const path = `${dataPath}/${folder}`;
    const names = await disk.list(path);
    if (names.includes(DROPPED_FILE) || !names.some(isOwnName)) continue;
    mirrors.push({ folder, ...(await inspect(disk, path, true)) });
  }
  return { ...own, mirrors };
}
