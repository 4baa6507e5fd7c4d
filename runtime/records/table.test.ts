import { expect, test } from '@jest/globals';
import {
  MAX_RECORDS_BYTES,
  parseRecords,
  type ClusterRecord,
  type FieldName,
} from '../../protocol/records.js';
import { World } from '../../test/simulation/world.js';
import { CLEARINGS_KEPT_MS, RecordTable } from './table.js';

const record = (
  name: FieldName,
  version: number,
  channel?: string,
  value?: unknown,
): ClusterRecord => ({
  topic: 't',
  channel,
  fields: {
    [name]: {
      version,
      value,
      by: 'x',
      at: name.endsWith('ied') || name === 'deleted' ? 0 : undefined,
    },
  },
});

test('tables that merge the same records are equal, in whatever order those come', () => {
  for (let seed = 0; seed < 200; seed++) {
    const world = new World(seed);
    const records = Array.from({ length: 8 }, () => {
      const name = world.pick<FieldName>(['deleted', 'emptied', 'created', 'paused']);
      const value = name === 'paused' ? world.chance(50) : undefined;
      return record(name, world.between(1, 5), world.pick([undefined, 'c', 'd']), value);
    });
    const [forward, backward] = [records, records.toReversed()].map((order) => {
      const table = new RecordTable({ now: () => 0 });
      for (const one of order) table.merge([one]);
      return [undefined, 'c', 'd'].map((channel) => table.fieldsOf({ topic: 't', channel }));
    });
    expect(backward).toEqual(forward);
  }
});

test('a delete is forgotten after its time, and is not learnt again then', () => {
  let now = 0;
  const table = new RecordTable({ now: () => now });
  const records = [record('deleted', 1), record('paused', 2, 'c', true)];
  expect(table.merge(records)).toHaveLength(2);
  now = CLEARINGS_KEPT_MS + 1;
  expect(table.merge(records)).toEqual([]);
  expect(table.since(0)).toEqual([records[1]]);
});

test('a full table takes no new queue, but a change and a delete of one that it has', () => {
  const table = new RecordTable({ now: () => 0 });
  const large = { version: 1, by: 'x'.repeat(MAX_RECORDS_BYTES) };
  table.merge([{ topic: 't', fields: { paused: large } }]);
  const another = { ...record('created', 1), topic: 'u' };
  expect([table.hasRoomFor([another]), table.merge([another])]).toEqual([false, []]);
  expect(table.hasRoomFor([record('paused', 2)])).toBe(true);
  table.merge([record('deleted', 2)]);
  expect(table.merge([another])).toHaveLength(1);
});

test.each([
  [{}, 'no list'],
  [[{ ...record('created', 1), channel: 'c#ephemeral' }], 'durable topic or channel'],
  [[{ topic: 't', fields: {} }], 'the record of t must have 1 to 64 fields'],
  [[record('created', 0.5, 'c')], 'the record of t/c has a bad field created'],
  [[record('max_depth', 1, 'c', 0)], 'bad field max_depth'],
  [[record('dead_letter_topic', 1, 'c', 't')], 'bad field dead_letter_topic'],
  [[record('paused', 1, 'c', 'yes')], 'bad field paused'],
  [[{ topic: 't', fields: { emptied: { version: 1, by: 'x' } } }], 'bad field emptied'],
  [[record('constructor' as FieldName, 1)], 'bad name'],
])('bad records %# are refused', (json, problem) => {
  expect(() => parseRecords(json)).toThrow(problem);
});

test("a later release's setting is kept", () => {
  const records = [record('retry_delays' as FieldName, 1, 'c', [1000, 60_000])];
  expect(parseRecords(records)).toEqual(records);
});

test('unknown fields cannot make a record too large to pass on, nor crowd out a known one', () => {
  const table = new RecordTable({ now: () => 0 });
  for (let count = 1; count < 100; count++) {
    const name = 'abcd'[count % 4]! + 'x'.repeat(count / 4);
    table.merge([record(name as FieldName, 1)]);
  }
  expect(table.merge([record('paused', 1, undefined, true)])).toHaveLength(1);
  expect(parseRecords(table.since(0))).toEqual(table.since(0));
});
