import { expect, test } from '@jest/globals';
import { DataFile } from '../journal/data-file.js';
import { Extent } from './extent.js';
import { Log } from './log.js';
import { RangeSet } from './range-set.js';

const segment = (number: number) => DataFile.create('/data', 'segment', number);
const tenFrom = (seq: number, file: DataFile, offset: number) =>
  new Extent(file, offset, 100, seq, seq + 10, 10);
const fileOf = (log: Log, seq: number) => log.extents[log.indexFrom(seq)]?.file;

test('messages that are finished while they are moved hide none of their neighbours', () => {
  const [log, outer, inner] = [new Log(1, false), segment(1), segment(2)];
  const moved = tenFrom(10, inner, 0);
  for (const extent of [tenFrom(0, outer, 0), moved, tenFrom(20, outer, 100)]) log.append(extent);

  log.sweep(RangeSet.fromBounds([0, 10, 20, 30]), () => {});
  log.replace(new Set([moved]), [tenFrom(10, segment(3), 0)]);

  expect([fileOf(log, 5), fileOf(log, 25)]).toEqual([outer, outer]);
});

test('an extent is taken after both of its neighbours, which lie side by side in a file', () => {
  const [log, outer, inner] = [new Log(1, false), segment(1), segment(2)];
  const found = [tenFrom(0, outer, 0), tenFrom(20, outer, 100), tenFrom(10, inner, 0)];

  expect(found.map((extent) => log.insert(extent))).toEqual([true, true, true]);
  expect([5, 15, 25].map((seq) => fileOf(log, seq))).toEqual([outer, inner, outer]);
});
