export interface Place {
  address: string;
  zone: string;
  machine: string;
}

export interface Candidate extends Place {
  /** It is slow, or has no room for the backlog. */
  isUnfit: boolean;
}

/**
 * Chooses holders: fit ones, in zones and then on machines that have no copy yet. Among equals it
 * takes the next in the order of addresses, so that every node holds about as many as any other.
 */
export function chooseHolders<One extends Candidate>(
  own: Place,
  candidates: readonly One[],
  count: number,
): One[] {
  const sorted = candidates.toSorted((a, b) => (a.address < b.address ? -1 : 1));
  const isNext = ({ address }: Place): boolean => address > own.address;
  const ring = [...sorted.filter(isNext), ...sorted.filter((one) => !isNext(one))];
  const chosen: One[] = [];
  const flaw = ({ isUnfit, zone, machine }: One): number => {
    const taken = [own, ...chosen];
    const sharesZone = taken.some((one) => one.zone === zone);
    const sharesMachine = taken.some((one) => one.machine === machine);
    return 4 * Number(isUnfit) + 2 * Number(sharesZone) + Number(sharesMachine);
  };
  while (chosen.length < count && ring.length > 0) {
    const flaws = ring.map(flaw);
    chosen.push(...ring.splice(flaws.indexOf(Math.min(...flaws)), 1));
  }
  return chosen;
}
