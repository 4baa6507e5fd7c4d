import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError } from 'commander';
import { messageOf } from '../../runtime/errors.js';
import { stopSignal } from '../../runtime/signals.js';
import { copiesOf, topicNameOf } from '../../operator/api/index.js';
import { LocalCluster } from './local-cluster.js';
import { readManifests, type Manifests } from './manifests.js';
import { findSources } from './sources.js';

interface DevOptions {
  filename?: string[];
  recursive?: boolean;
  dataDir: string;
  basePort: number;
  verbose?: boolean;
}

const EXAMPLE = fileURLToPath(new URL('../../../examples/nsqcluster.yaml', import.meta.url));
const HIGHEST_BASE_PORT = 65_514;

export function devCommand(): Command {
  return new Command('dev')
    .description('run an NsqCluster and its NsqTopics as local processes, without Kubernetes')
    .option(
      '-f, --filename <file>',
      'manifests: a file, a folder, a URL, or - for standard input; may be repeated (default: the example cluster)',
      (file, files?: string[]) => [...(files ?? []), file],
    )
    .option('-R, --recursive', 'also read the folders inside a folder')
    .option('--data-dir <dir>', 'where messages are kept between runs', '.nsqube')
    .option(
      '--base-port <port>',
      "the first nsqd's TCP port, with HTTP at +1, lookupd at +10 and +11, and nsqadmin at +21; 0 takes free ports",
      parsePort,
      4150,
    )
    .option('--verbose', "show the daemons' whole logs, not just their warnings")
    .action(async (options: DevOptions, command: Command) => {
      await run(options).catch((error: unknown) => {
        const message = messageOf(error);
        const hint = message.endsWith('the port is in use')
          ? '\nStop what is using it, or choose other ports with --base-port.'
          : '';
        command.error(`nsqube dev: ${message}${hint}`);
      });
    });
}

function parsePort(word: string): number {
  if (/^\d+$/.test(word) && Number(word) <= HIGHEST_BASE_PORT) return Number(word);
  throw new InvalidArgumentError(`Expected a number from 0 to ${HIGHEST_BASE_PORT}.`);
}

function print(line: string): void {
  process.stdout.write(`${line}\n`);
}

async function run({
  filename = [EXAMPLE],
  recursive = false,
  dataDir,
  basePort,
  verbose = false,
}: DevOptions): Promise<void> {
  const manifests = readManifests(await findSources(filename, recursive));
  for (const object of manifests.ignored)
    print(`Ignoring ${object}: only Kubernetes has a use for it.`);
  const cluster = new LocalCluster(manifests, dataDir, basePort, { print, verbose });
  const signalled = stopSignal();
  try {
    const started = await Promise.race([
      cluster.start().then(() => true),
      signalled.then(() => false),
    ]);
    if (started) print(summary(manifests, cluster));
    await signalled;
  } finally {
    await cluster.stop();
  }
  print('Stopped.');
}

function shellWord(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

function summary(
  { cluster: { metadata, spec }, topics }: Manifests,
  cluster: LocalCluster,
): string {
  const daemons = [...cluster.nodes, ...cluster.lookupds].map(
    ({ label, listeners, pid }) =>
      `  ${label.padEnd(12)} tcp ${listeners.tcpAddress.padEnd(16)} ` +
      `http ${listeners.httpAddress.padEnd(16)} pid ${String(pid)}`,
  );
  const { admin } = cluster;
  const url = `http://${admin.listeners.httpAddress}/`;
  const declared = topics.map((topic) => {
    const channels = topic.spec.channels.map(({ name }) => name).join(', ');
    return `  topic ${topicNameOf(topic)}, with ${channels ? `channels ${channels}` : 'no channels'}`;
  });
  const topic = topics[0] ? topicNameOf(topics[0]) : 'test';
  const http = cluster.nodes[0]?.listeners.httpAddress;
  const lookupds = cluster.lookupds.map(({ listeners }) => listeners.httpAddress);
  const commands = [
    'Try:',
    `  curl -d 'hello' 'http://${String(http)}/pub?topic=${topic}'`,
    `  curl 'http://${String(http)}/stats?topic=${topic}&include_mem=false'`,
    `  export NSQUBE_LOOKUPD=${lookupds.join(',')}`,
    '  npx nsqube list',
  ];
  const [first] = cluster.nodes;
  if (first && copiesOf(spec.nsqd) > 1) {
    const folder = shellWord(path.join(cluster.directory, first.label));
    commands.push(
      `Each message is on ${copiesOf(spec.nsqd)} nodes. Publish some, destroy their node, and list again:`,
      `  kill -9 ${String(first.pid)} && rm -r ${folder}`,
    );
  }
  return [
    [`NsqCluster ${metadata.name} is running.`],
    daemons,
    [`  ${admin.label.padEnd(12)} ${url.padEnd(42)} pid ${String(admin.pid)}`],
    declared,
    http === undefined ? [] : commands,
    [
      `The data is in ${cluster.directory}. Ctrl-C stops everything.`,
      `To change a queue for the whole cluster, pass --admin-token-file=${shellWord(cluster.tokenFile)}`,
    ],
  ]
    .filter((section) => section.length > 0)
    .map((section) => section.join('\n'))
    .join('\n\n');
}
