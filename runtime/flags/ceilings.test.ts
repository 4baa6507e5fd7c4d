import { afterAll, expect, test } from '@jest/globals';
import { Sandbox } from '../../test/support/daemons.js';
import { adminFlags } from '../../daemons/nsqadmin/flags.js';
import { nsqdFlags } from '../../daemons/nsqd/flags.js';
import { lookupdFlags } from '../../daemons/nsqlookupd/flags.js';
import { applyCeilings } from './ceilings.js';
import { parseCommandLine, withDefaults } from './command-line.js';
import { readConfigFile } from './config-file.js';
import { flagName, type FlagTable } from './table.js';

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanUp());

const TABLES = { nsqd: nsqdFlags, nsqlookupd: lookupdFlags, nsqadmin: adminFlags };
const HOUR_MS = 3_600_000;
const settle = (table: FlagTable, ...args: string[]) =>
  applyCeilings(table, withDefaults(table, parseCommandLine(table, args).given));

test.each<[keyof typeof TABLES, string, object, string?]>([
  ['nsqd', '--max-msg-size=209715200', { maxMsgSize: 209_715_200 }],
  ['nsqd', '--max-body-size=1073741824', { maxBodySize: 240 * 2 ** 20 }, '251658240, the most'],
  ['nsqd', '--max-bytes-per-file=4294967296', { maxBytesPerFile: 2 ** 31 - 1 }, 'the most'],
  ['nsqd', '--max-msg-timeout=720h', { maxMsgTimeout: 288 * HOUR_MS }, '288h0m0s, the most'],
  ['nsqd', '--sync-every=0', { syncEvery: 1 }, '1, the least'],
  ['nsqd', '--sync-every=-1', { syncEvery: 2 ** 31 - 1 }, 'the most'],
  ['nsqd', '--http-client-request-timeout=0', { httpClientRequestTimeout: 288 * HOUR_MS }, 'most'],
  ['nsqd', '--min-output-buffer-timeout=0', { minOutputBufferTimeout: 0 }],
  ['nsqd', '--lookupd-tcp-address=', { lookupdTcpAddress: [] }],
  ['nsqlookupd', '--tombstone-lifetime=-1s', { tombstoneLifetime: 0 }, '0s, the least'],
  ['nsqlookupd', '--http-address=', { httpAddress: { host: '', port: 0 } }],
  ['nsqadmin', '--http-client-connect-timeout=0', { httpClientConnectTimeout: HOUR_MS }, 'most'],
  ['nsqadmin', '--nsqd-http-address=', { nsqdHttpAddress: [] }],
])('%s runs with %s', (...row) => {
  const [daemon, arg, expected, warning] = row;
  const { options, warnings } = settle(TABLES[daemon], arg);
  expect(options).toMatchObject({ ...expected });
  expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
});

test.each(Object.entries(TABLES))('%s takes every number that Go takes', (_name, table) => {
  // Go checks the first two. The ports must be ports, and the rest are our own.
  const strict =
    /nodeId|maxDeflateLevel|Port$|maxQueues|maxDiskWaste|memoryLimit|waitForConsumers|warmUp|sampleInterval|[cC]opies$|(takeover|rebuild)After/;
  const extremes: Record<string, string[]> = {
    int: ['0', '-1', '9223372036854775807'],
    duration: ['0', '1ns', '-1s', '2562047h'],
  };
  for (const [key, { placeholder }] of Object.entries(table)) {
    for (const value of strict.test(key) ? [] : (extremes[placeholder] ?? []))
      expect(settle(table, `--${flagName(key)}=${value}`).options[key]).toEqual(expect.any(Number));
  }
  expect(settle(table).warnings).toEqual([]);
});

test('a config file may hold the largest integer of TOML', async () => {
  const file = sandbox.file('nsqd.cfg', 'max_rdy_count = 9223372036854775807');
  const { given } = await readConfigFile(nsqdFlags, file);
  expect(applyCeilings(nsqdFlags, withDefaults(nsqdFlags, given)).options.maxRdyCount).toBe(
    2 ** 31 - 1,
  );
});
