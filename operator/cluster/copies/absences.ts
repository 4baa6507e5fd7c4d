import type { Survey } from './survey.js';
import { podNameIn } from './takeovers.js';

/** One node's wait for another's volume, of which it holds a mirror or which held its own. */
export interface Absence {
  /** The ordinal of the node that waits. */
  waiter: number;
  /** The name of the pod that had the volume. */
  node: string;
  /** The id that nsqd gave the volume. */
  volume: string;
}

export function absencesIn(survey: Survey): Absence[] {
  const answering = new Set([...survey.values()].map(({ status }) => status?.volume));
  return [...survey].flatMap(([waiter, { status }]) => {
    const { mirrors = [], holders = [] } = status ?? {};
    const addresses = new Map([
      ...mirrors
        .filter(({ state }) => state === 'silent' || state === 'taking-over')
        .map(({ volume, origin }) => [volume, origin] as const),
      ...holders
        .filter(({ state }) => state === 'away')
        .map(({ volume, address }) => [volume, address] as const),
    ]);
    return [...addresses]
      .filter(([volume]) => !answering.has(volume))
      .map(([volume, address]) => ({ waiter, node: podNameIn(address), volume }));
  });
}
