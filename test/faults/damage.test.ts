import { spawnSync } from 'node:child_process';
import {
  cpSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { crc32 } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { binPath, Sandbox } from '../support/daemons.js';
import { dataFiles } from '../support/data-files.js';
import { channelStats, connect, createQueues, scrape } from '../support/queues.js';
import { bodiesOf, Ledger, type Publication } from './ledger.js';
import { publish, TOPIC, Traffic } from './traffic.js';

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanUp());

/** Twelve batches of five messages, four batches to a file, none consumed. */
const BATCH = { count: 5, padding: 100 };
const issueAll = (ledger: Ledger) => Array.from({ length: 12 }, () => ledger.issue(BATCH));
let original: string;

beforeAll(async () => {
  const nsqd = await sandbox.nsqd();
  await createQueues(nsqd, TOPIC, 'c');
  const publications = issueAll(new Ledger([]));
  // Each start begins a new file.
  while (publications.length > 0) {
    const wire = await connect(sandbox, nsqd);
    for (const publication of publications.splice(0, 4)) await publish(wire, publication);
    await nsqd.stop();
    if (publications.length > 0) await nsqd.start();
  }
  original = nsqd.dataPath;
});

const filesIn = (directory: string) =>
  readdirSync(directory, { recursive: true })
    .map((name) => `${directory}/${name}`)
    .filter((path) => statSync(path).isFile())
    .sort();

function copy() {
  const dataPath = sandbox.directory();
  cpSync(original, dataPath, { recursive: true });
  const segments = dataFiles(dataPath, 'journal') as [string, string, string];
  const states = [...dataFiles(dataPath, 'checkpoint', 'twin'), `${dataPath}/node.state`];
  return { dataPath, segments, states };
}

function flipBit(path: string, offset: number) {
  const bytes = readFileSync(path);
  bytes[offset]! ^= 4;
  writeFileSync(path, bytes);
}

const inspect = (...args: string[]) =>
  spawnSync(process.execPath, [binPath('nsqube'), 'inspect', ...args], { encoding: 'utf8' });

/** Serves the directory until its depth is 0, and gives what never came. */
async function serve(dataPath: string) {
  const traffic = new Traffic(new Ledger(['c']));
  const acknowledge = (publication: Publication) =>
    Object.assign(publication, { outcome: 'acknowledged' });
  const batches = issueAll(traffic.ledger).map(acknowledge);
  const nsqd = await sandbox.nsqd(`--data-path=${dataPath}`);
  expect(await publish(await connect(sandbox, nsqd), traffic.ledger.issue(BATCH))).toBe('OK');
  await traffic.drain([nsqd]);
  const metrics = await scrape(nsqd);
  await nsqd.stop();
  return { nsqd, batches, metrics, missing: traffic.ledger.missing('c') };
}

/** Where the `index`th batch of a file starts, which is 78 bytes before its first body. */
const batchAt = (path: string, index: number) =>
  [...readFileSync(path, 'latin1').matchAll(/\d+\.0:/g)][index]!.index - 78;

type Harm = (segments: [string, string, string]) => void;

test.each<[string, number[], Harm]>([
  [
    'a flipped bit in a body, and one in a header',
    [1, 4],
    ([first, second]) => (
      flipBit(first, batchAt(first, 1) + 300),
      flipBit(second, batchAt(second, 0) + 14)
    ),
  ],
  ['a shortened file', [6, 7], ([, second]) => truncateSync(second, batchAt(second, 2) + 100)],
  [
    'a missing first and a missing last file',
    [0, 1, 2, 3, 8, 9, 10, 11],
    ([first, , last]) => (rmSync(first), rmSync(last)),
  ],
])('%s costs only those batches, loudly', async (_, lostBatches, harm) => {
  const { dataPath, segments } = copy();
  harm(segments);
  const lost = lostBatches.length * BATCH.count;
  const before = filesIn(dataPath).map((path) => [path, crc32(readFileSync(path))]);
  const report = inspect('--json', dataPath);
  expect(report.status).toBe(1);
  expect(JSON.parse(report.stdout).topics).toMatchObject([{ channels: [{ depth: 60 - lost }] }]);
  expect(filesIn(dataPath).map((path) => [path, crc32(readFileSync(path))])).toEqual(before);

  const { nsqd, batches, metrics, missing } = await serve(dataPath);
  expect(missing).toEqual(lostBatches.flatMap((index) => bodiesOf(batches[index]!)));
  expect(metrics.nsq_node_lost_messages_total).toBe(lost);
  expect(nsqd.logs).toContainEqual(
    expect.objectContaining({ level: 'error', msg: 'found damaged data' }),
  );
});

test.each<[string, (path: string) => void]>([
  ['damaged', (path) => flipBit(path, 30)],
  ['missing', (path) => rmSync(path)],
])('%s checkpoints, twins and all, are rebuilt, and no message is lost', async (_, harm) => {
  const { dataPath, states } = copy();
  expect(states).toHaveLength(3);
  states.forEach(harm);
  const { missing, metrics } = await serve(dataPath);
  expect(missing).toEqual([]);
  expect(metrics.nsq_node_damage_reports_total).toBeGreaterThan(0);
  expect(inspect(dataPath)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('No damage.'),
  });
});

test('a damaged checkpoint costs nothing, not even a pause, as it has a twin', async () => {
  const nsqd = await sandbox.nsqd();
  await createQueues(nsqd, TOPIC, 'c');
  await nsqd.api.channelAction('pause', TOPIC, 'c');
  await nsqd.stop();
  flipBit(dataFiles(nsqd.dataPath, 'checkpoint')[0]!, 30);
  await nsqd.start();
  expect(await channelStats(nsqd, TOPIC, 'c')).toMatchObject({ paused: true });
  expect(await scrape(nsqd)).toMatchObject({ nsq_node_damage_reports_total: 1 });
});

test('data of a newer format is refused, and left as it is', async () => {
  const { dataPath, segments } = copy();
  const text = 'nsqube 4\n{}\n';
  writeFileSync(`${dataPath}/node.state`, `${crc32(text).toString(16).padStart(8, '0')} ${text}`);
  await expect(sandbox.nsqd(`--data-path=${dataPath}`)).rejects.toThrow(
    /node.state has format 4.*run the release that wrote it/,
  );
  expect(inspect(dataPath)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('has format 4'),
  });
  expect(filesIn(dataPath)).toEqual(expect.arrayContaining(segments));
});

test('inspect lists sound data, and refuses a running daemon and a foreign directory', async () => {
  expect(inspect(original).stdout).toMatch(
    /^traffic +0 +0\n {2}c +60 +0\n\nVerified 12 batches in 3 files/m,
  );
  expect(inspect((await sandbox.nsqd()).dataPath).stderr).toContain('an nsqd is running on it');
  expect(inspect(sandbox.directory()).stderr).toContain('is not a data directory');
});
