import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { afterEach, expect, test } from '@jest/globals';
import { eventually } from '../../../../test/support/eventually.js';
import { writeInline } from './inline-write.js';
import { OpenFiles } from './open-files.js';

const files = new OpenFiles('r+');
let directory: string;
afterEach(async () => {
  await files.close();
  fs.rmSync(directory, { recursive: true, force: true });
});

const MISHAPS: Record<string, (path: string) => void> = {
  removed: (path) => fs.rmSync(path),
  renamed: (path) => fs.renameSync(path, `${path}.moved`),
  'replaced by a copy': (path) => {
    fs.copyFileSync(path, `${path}.copy`);
    fs.renameSync(`${path}.copy`, path);
  },
  'removed with its directory': () => fs.rmSync(directory, { recursive: true }),
};

/** Writes until it looks only at the directory, and gives a function that writes once more. */
async function settledFile() {
  directory = fs.mkdtempSync(`${tmpdir()}/inline-write-`);
  const path = `${directory}/file`;
  await files.create(path);
  const file = files.ifOpen(path)!;
  const write = (position: number) => writeInline(file, position, [Buffer.from('entry')]);
  await eventually(() => expect([write(0), file.checked]).toEqual([true, expect.anything()]), {
    intervalMs: 10,
  });
  return { path, write };
}

test.each(Object.keys(MISHAPS))('the very next write notices a file that is %s', async (name) => {
  const { path, write } = await settledFile();
  MISHAPS[name]!(path);
  expect([write(5), write(5)]).toEqual([false, false]);
});
