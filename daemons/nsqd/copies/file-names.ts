// The names of the mirrors and hints in a data directory.
const NAME = /^mirror-([0-9a-f-]{36})-([0-9a-f]{20})$/;
const HINT_NAME = /^hint-([0-9a-f]{20})\.state$/;

export interface MirrorName {
  /** The origin's. */
  volume: string;
  id: string;
}

export function folderOf({ volume, id }: MirrorName): string {
  return `mirror-${volume}-${id}`;
}

/** The mirrors among the names in a data directory. */
export function mirrorsAmong(names: readonly string[]): MirrorName[] {
  return names.flatMap((name) => {
    const [, volume, id] = NAME.exec(name) ?? [];
    return volume && id ? { volume, id } : [];
  });
}

export function fileOfHint(id: string): string {
  return `hint-${id}.state`;
}

/** The ids of the hints among the names in a data directory. */
export function hintsAmong(names: readonly string[]): string[] {
  return names.flatMap((name) => HINT_NAME.exec(name)?.[1] ?? []);
}
