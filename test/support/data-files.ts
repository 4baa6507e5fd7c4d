import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';

/** The paths of a data directory's files whose names start with one of `kinds`, oldest first. */
export const dataFiles = (dataPath: string, ...kinds: string[]) =>
  readdirSync(dataPath)
    .filter((name) => kinds.some((kind) => name.startsWith(`${kind}-`)))
    .sort()
    .map((name) => `${dataPath}/${name}`);

/** The size of the files that can hold messages, or of those of some kinds. */
export const messageBytesOnDisk = (dataPath: string, kinds = ['journal', 'segment']) =>
  dataFiles(dataPath, ...kinds).reduce(
    (sum, path) => sum + (statSync(path, { throwIfNoEntry: false })?.size ?? 0),
    0,
  );

/** Damages the message whose body begins with `text`. */
export function flipBitOf(text: string, dataPath: string) {
  const files = dataFiles(dataPath, 'journal', 'segment');
  const file = files.find((one) => readFileSync(one).includes(text))!;
  const bytes = readFileSync(file);
  bytes[bytes.indexOf(text) + 9]! ^= 1;
  writeFileSync(file, bytes);
}
