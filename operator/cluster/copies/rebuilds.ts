/**
 * Nodes cannot tell a volume that is away from one that is gone, so they wait `--rebuild-after`
 * before they copy a large backlog again. The operator often can, and then ends their wait. A
 * mistaken order loses nothing: it only costs the copying.
 */
import { messageOf } from '../../../runtime/errors.js';
import type { Logger } from '../../../runtime/logger.js';
import type { Fleet } from '../fleet.js';
import { isRunning } from '../members.js';
import type { Absence } from './absences.js';
import { CopiesApi } from './survey.js';

/** The waits for volumes that will not come back. */
export function futileWaits(fleet: Fleet): Absence[] {
  return (fleet.coverage?.absences ?? []).filter(({ node }) => {
    const ordinal = Number(node.slice(node.lastIndexOf('-') + 1));
    return fleet.nameOf(ordinal) === node && isGoneForGood(ordinal, fleet);
  });
}

/** Never rejects: a node that misses the order gets it in the next pass, or rebuilds in its time. */
export async function orderRebuilds(fleet: Fleet, adminToken: string, log: Logger): Promise<void> {
  const orders = futileWaits(fleet).map(async ({ waiter, volume }) => {
    const node = fleet.nodes.get(waiter);
    if (!isRunning(node)) return;
    await new CopiesApi(node.address, adminToken).rebuild(volume).catch((error: unknown) => {
      log.debug({ pod: node.name, volume, error: messageOf(error) }, 'could not order a rebuild');
    });
  });
  await Promise.all(orders);
}

/** A lost machine alone does not count, as most of them come back with their volumes. */
function isGoneForGood(ordinal: number, fleet: Fleet): boolean {
  const [node, volume] = [fleet.nodes.get(ordinal), fleet.volumes.get(ordinal)];
  if (!volume || volume.blank || volume.gone) return true;
  if (ordinal >= fleet.desired && fleet.isForced(ordinal)) return !isRunning(node);
  const isToBeReplaced = fleet.replacements.some(
    (each) => each.ordinal === ordinal && each.volumeUID === volume.uid && each.step !== 'Done',
  );
  return isToBeReplaced && node?.machine === 'lost';
}
