import { QueueWriter } from '../../runtime/records/writer.js';
import { TierCalls, type Failure, type Tiers } from './tiers.js';

/** Deletes a topic with its messages from every running daemon. */
export function deleteTopic(name: string, tiers: Tiers): Promise<Failure[]> {
  return deleteEverywhere(name, [undefined], tiers);
}

export function deleteChannels(topic: string, names: string[], tiers: Tiers): Promise<Failure[]> {
  return deleteEverywhere(topic, names, tiers);
}

/**
 * The second round removes what a node without records has brought back during the first, by a
 * hand-over or a registration.
 */
async function deleteEverywhere(
  topic: string,
  channels: (string | undefined)[],
  tiers: Tiers,
): Promise<Failure[]> {
  const calls = new TierCalls(tiers, 'the operator');
  for (let round = 0; round < 2 && calls.failures.length === 0; round++) {
    const writer = await QueueWriter.open(calls, topic);
    await writer.write(channels.map((channel) => ({ channel, action: 'delete' })));
  }
  return calls.failures;
}
