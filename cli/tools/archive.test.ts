import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test } from '@jest/globals';
import { Sandbox } from '../../test/support/daemons.js';
import { Archive } from './archive.js';
import { FileNames, strftime } from './file-names.js';

const sandbox = new Sandbox();
afterEach(() => sandbox.cleanUp());

const naming = {
  filenameFormat: '<TOPIC><REV>',
  datetimeFormat: '',
  hostIdentifier: '',
  gzip: false,
};

function archiveIn(outputDir: string, { workDir = outputDir, rotateSize = 0 } = {}) {
  const options = { outputDir, workDir, rotateSize, rotateInterval: 0, gzip: false, gzipLevel: 6 };
  return new Archive('t', new FileNames(naming, rotateSize > 0), options);
}

const filesOf = (folder: string) =>
  Object.fromEntries(
    readdirSync(folder).map((name) => [name, readFileSync(path.join(folder, name), 'utf8')]),
  );

test('full files move to the output directory, and overwrite nothing', async () => {
  const [output, workDir] = [sandbox.directory(), sandbox.directory()];
  const archive = archiveIn(output, { workDir, rotateSize: 4 });
  writeFileSync(`${output}/t-000000`, 'before');
  await Promise.all([archive.append(Buffer.from('a')), archive.append(Buffer.from('b'))]);
  expect(filesOf(workDir)).toEqual({ 't-000001': 'a\nb\n' });
  writeFileSync(`${output}/t-000001`, 'meanwhile');
  await archive.append(Buffer.from('c'));
  await archive.closeFile();
  expect(filesOf(workDir)).toEqual({});
  expect(filesOf(output)).toEqual({
    't-000000': 'before',
    't-000001': 'meanwhile',
    't-000002': 'a\nb\n',
    't-000003': 'c\n',
  });
});

test('a line does not join one that a crash cut short', async () => {
  const output = path.dirname(sandbox.file('t', 'whole\ntor'));
  const archive = archiveIn(output);
  await archive.append(Buffer.from('torn'));
  await archive.closeFile();
  expect(filesOf(output)).toEqual({ t: 'whole\ntor\ntorn\n' });
});

test('nothing counts as written after a failure', async () => {
  const output = sandbox.directory();
  mkdirSync(`${output}/t`);
  const archive = archiveIn(output);
  for (const line of ['a', 'b']) {
    await expect(archive.append(Buffer.from(line))).rejects.toMatchObject({ code: 'EISDIR' });
  }
});

test('names follow the format, and a topic cannot climb out of the folder', () => {
  const date = new Date(2026, 0, 5, 15, 4, 9);
  expect(strftime('%Y %y %m %b %B %d %a %A %H %I %M %S %p %% %q', date)).toBe(
    '2026 26 01 Jan January 05 Mon Monday 15 03 04 09 PM % %q',
  );
  const names = new FileNames({ ...naming, filenameFormat: '<TOPIC>/x<REV>', gzip: true }, true);
  expect(names.name('..', date, 7)).toBe('%2E%2E/x-000007.gz');
});
