import type { LookupdApi, NsqdApi } from '../../client/index.js';
import { onBothTiers, unlessUnknown, type Failure, type Tiers } from './tiers.js';

type Api = LookupdApi | NsqdApi;

/** Deletes a topic with its messages from every running daemon. */
export function deleteTopic(name: string, tiers: Tiers): Promise<Failure[]> {
  return deleteEverywhere(tiers, (api) => unlessUnknown(api.deleteTopic(name)));
}

export function deleteChannels(topic: string, names: string[], tiers: Tiers): Promise<Failure[]> {
  return deleteEverywhere(tiers, async (api) => {
    for (const name of names) await unlessUnknown(api.deleteChannel(topic, name));
  });
}

/**
 * Lookupds go first, or they would forget a node on which a client had just created the queue anew.
 * The second round removes what a hand-over or a registration brought back during the first.
 */
async function deleteEverywhere(
  tiers: Tiers,
  remove: (api: Api) => Promise<void>,
): Promise<Failure[]> {
  const failures = await onBothTiers(tiers, remove, remove);
  return failures.length > 0 ? failures : onBothTiers(tiers, remove, remove);
}
