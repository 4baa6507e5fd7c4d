/** Adds up the nodes' parts of a queue: numbers are summed, and a switch is on if any is. */
function sumOf<Counts extends object>(first: Counts, ...rest: Counts[]): Counts {
  const sum = { ...first } as Record<string, unknown>;
  for (const [key, value] of rest.flatMap((part) => Object.entries(part) as [string, unknown][])) {
    if (typeof value === 'number') sum[key] = (sum[key] as number) + value;
    else sum[key] ||= value;
  }
  return sum as Counts;
}

export type Group<Item> = [Item, ...Item[]];

/** In the order of the names. */
export function groupBy<Item>(
  items: Item[],
  nameOf: (item: Item) => string,
): [string, Group<Item>][] {
  const groups = new Map<string, Group<Item>>();
  for (const item of items) {
    const group = groups.get(nameOf(item));
    if (group) group.push(item);
    else groups.set(nameOf(item), [item]);
  }
  return [...groups].sort(([a], [b]) => (a < b ? -1 : 1));
}

export function sumOver<Item, Counts extends object>(
  [first, ...rest]: Group<Item>,
  countsOf: (item: Item) => Counts,
): Counts {
  return sumOf(countsOf(first), ...rest.map(countsOf));
}
