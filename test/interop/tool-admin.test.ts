import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { Cluster } from '../client/cluster.js';
import { ourDaemons } from '../client/our-daemons.js';
import { toolsOf } from '../client/tools-suite.js';
import { ADMIN_TOKEN, binPath } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats, connect, createQueues, numbered, topicStats } from '../support/queues.js';

const cluster = new Cluster(ourDaemons);
const { nsqube } = toolsOf(cluster);

const environment = () => ({ NSQUBE_LOOKUPD: `http://${cluster.lookupd.httpAddress}` });
const admin = (...args: string[]) => nsqube(args, '', environment()).exited;
const json = async (...args: string[]) => JSON.parse((await admin(...args, '--json')).stdout);
const onBoth = (topic: string) =>
  Promise.all([cluster.a, cluster.b].map((node) => channelStats(node, topic, 'c')));

/** A topic whose channel `c` has these messages on each of the two nodes. */
async function filled(...bodies: (string | Buffer)[]) {
  const topic = cluster.newTopic();
  for (const node of [cluster.a, cluster.b]) {
    await createQueues(node, topic, 'c');
    await cluster.producer({ nsqd: node.tcpAddress }).publishMany(topic, bodies);
    await cluster.untilChannel(topic, { depth: bodies.length }, node);
  }
  return topic;
}

test('create, pause, unpause, empty and delete reach every daemon, and list sums them', async () => {
  const topic = cluster.newTopic();
  const token = `--admin-token-file=${cluster.sandbox.file('token', ADMIN_TOKEN)}`;
  expect(await admin('create', topic, 'c', token)).toEqual({
    code: 0,
    stdout: `Created channel c of topic ${topic} on 2 nodes.\n`,
    stderr: '',
  });
  for (const node of [cluster.a, cluster.b, cluster.b]) await node.api.publish(topic, 'm');
  await admin('pause', `--topic=${topic}`, '--channel', 'c');
  expect(await onBoth(topic)).toMatchObject([{ paused: true }, { paused: true }]);
  expect((await admin('list', topic)).stdout.split('\n').map((line) => line.split(/ +/))).toEqual([
    'TOPIC CHANNEL DEPTH IN-FLIGHT DEFERRED DEAD CONNECTIONS NODES PAUSED OLDEST'.split(' '),
    `${topic} - 0 - - - - 2 no -`.split(' '),
    [...`${topic} c 3 0 0 0 0 2 yes`.split(' '), expect.stringMatching(/^\d+s$/)],
    [''],
  ]);

  await admin('unpause', topic, 'c');
  await admin('empty', topic, 'c', '-y', token);
  expect(await onBoth(topic)).toMatchObject(Array(2).fill({ paused: false, depth: 0 }));
  expect(await json('delete', topic, '--yes', token)).toMatchObject({ topic, failures: [] });
  expect(await onBoth(topic)).toEqual([undefined, undefined]);
  expect(await cluster.lookupd.api.topics()).not.toContain(topic);
});

test('a pause also holds on a node that had no message yet', async () => {
  const topic = cluster.newTopic();
  await createQueues(cluster.a, topic, 'c');
  expect(await admin('pause', topic, 'c')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('it needs the admin token'),
  });
  expect(await onBoth(topic)).toMatchObject([{ paused: true }, { paused: true }]);
});

test('nothing is dropped without consent, nor for an empty or a mistyped name', async () => {
  const topic = await filled('a');
  for (const [args, code, reason] of [
    [['empty', topic, 'c'], 2, 'drop the 2 messages'],
    [['delete', topic], 2, 'with its 1 channel and 2 messages'],
    [['limits', topic, '--max-age=1ms'], 2, 'confirm with --yes'],
    [['delete', topic, '', '--yes'], 2, '"" is no channel name'],
    [['delete', topic, 'cc', '--yes'], 1, '(did you mean c?)'],
  ] as const) {
    expect(await admin(...args)).toMatchObject({ code, stderr: expect.stringContaining(reason) });
  }
  expect(await onBoth(topic)).toMatchObject([{ depth: 1 }, { depth: 1 }]);
});

test('on a terminal it asks, and goes on only after a yes', async () => {
  const topic = await filled('a');
  for (const [answer, code, depth] of [
    ['', 1, 1],
    ['y', 0, 0],
  ] as const) {
    const command = `"$NODE" "$NSQUBE" empty ${topic} c`;
    const env = {
      ...process.env,
      ...environment(),
      NODE: process.execPath,
      NSQUBE: binPath('nsqube'),
    };
    const terminal = spawn('script', ['-qec', command, '/dev/null'], { env });
    cluster.sandbox.defer(() => terminal.kill('SIGKILL'));
    await once(terminal, 'spawn').catch(() => Promise.reject(new Error('Install util-linux.')));
    let screen = '';
    terminal.stdout.on('data', (chunk) => (screen += chunk));
    await eventually(() => expect(screen).toContain('[y/N]'));
    terminal.stdin.write(`${answer}\n`);
    expect((await once(terminal, 'close'))[0]).toBe(code);
    expect(await onBoth(topic)).toMatchObject([{ depth }, { depth }]);
  }
});

test('limits changes those that are given, and shows where each comes from', async () => {
  const topic = await filled();
  await admin('limits', topic, '--max-age=7d', '--yes');
  await admin('limits', topic, 'c', '--max-attempts=3', '--max-depth=5');
  const { stdout } = await admin('limits', topic, 'c', '--max-depth=none');
  expect(stdout).toMatch(/max-age +7d +topic +all\nmax-attempts +3 +channel +all\n$/);
  expect((await onBoth(topic)).map((one) => one!.limits)).toEqual(
    Array(2).fill({ max_attempts: 3 }),
  );
  await admin('limits', topic, '--clear');
  expect((await topicStats(cluster.b, topic))!.limits).toBeUndefined();
});

test('limits and list warn of a stock client that gives up before its channel does', async () => {
  const topic = cluster.newTopic();
  const consumer = await connect(cluster.sandbox, cluster.a, { user_agent: 'pynsq/0.9.1' });
  await consumer.subscribe(topic, 'c', 0);
  expect((await admin('limits', topic, 'c', '--max-attempts=5')).stderr).not.toMatch(/pynsq/);
  const warned = { code: 0, stderr: expect.stringMatching(/channel c .* pynsq.* max_tries is 0/) };
  expect(await admin('limits', topic, 'c', '--max-attempts=6')).toMatchObject(warned);
  expect(await admin('list', topic)).toMatchObject(warned);
});

test('peek consumes nothing, and keeps a body from steering the terminal', async () => {
  const topic = await filled('two\nlines\x1b[2J', Buffer.from([0xff, 0]));
  const { stdout } = await admin('peek', topic, 'c', '--count=3');
  expect(stdout.trimEnd().split('\n')).toHaveLength(4);
  expect(stdout).toContain('two\\nlines\\u001b[2J');
  const { messages } = await json('peek', topic, 'c');
  expect(messages.map(({ body }: { body: string }) => body)).toContain('/wA=');
  expect(await onBoth(topic)).toMatchObject([{ depth: 2 }, { depth: 2 }]);
});

test('dead letters are counted, shown and redriven across the nodes', async () => {
  const topic = await filled(...numbered(1200));
  for (const node of [cluster.a, cluster.b])
    await node.api.setLimits({ max_attempts: 1 }, topic, 'c');
  const consumer = cluster.consumer(topic, { nsqd: cluster.both, maxInFlight: 500 });
  await consumer.start((message) => message.requeue());
  await eventually(async () => {
    for (const node of [cluster.a, cluster.b]) {
      expect(await topicStats(node, `${topic}.c.dead`)).toMatchObject({ depth: 1200 });
    }
  });
  await consumer.close();
  expect((await json('list', topic)).topics[0].channels).toMatchObject([{ dead_letters: 2400 }]);
  expect((await json('peek', topic, 'c', '--dead')).messages).toHaveLength(10);
  expect(await json('redrive', topic, 'c', '--count=1300')).toMatchObject({ redriven: 1300 });

  for (const node of [cluster.a, cluster.b])
    await node.api.setLimits({ max_depth: 1150 }, topic, 'c');
  expect(await admin('redrive', topic, 'c')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('Sent 1,050 dead letters'),
    stderr: expect.stringContaining('max-depth, so 50 dead letters stayed'),
  });
});

test('a node that fails is named, the others are changed, and the exit code is 1', async () => {
  const topic = await filled();
  const down = await cluster.sandbox.nsqd();
  await down.stop();
  const nodes = [down, cluster.a].map(({ httpAddress }) => `--nsqd-http-address=${httpAddress}`);
  const { code, stdout, stderr } = await admin('pause', topic, 'c', '--json', ...nodes);
  expect([code, stderr]).toEqual([1, expect.stringContaining(`${down.httpAddress}: connect`)]);
  expect(JSON.parse(stdout)).toMatchObject({
    nodes: [cluster.a.httpAddress],
    failures: [{ daemon: down.httpAddress }],
  });
  expect(await onBoth(topic)).toMatchObject([{ paused: true }, { paused: false }]);
});

test('a node that lookupd has lost is named too, but not one that was drained', async () => {
  const { sandbox } = cluster;
  const lookupd = await sandbox.lookupd();
  const flags = [
    `--lookupd-tcp-address=${lookupd.tcpAddress}`,
    `--admin-token-file=${sandbox.file('token', ADMIN_TOKEN)}`,
  ];
  const [stays, leaves] = [await sandbox.nsqd(...flags), await sandbox.nsqd(...flags)];
  const untilRegistered = (count: number) =>
    eventually(async () => expect((await lookupd.api.lookup('t')).producers).toHaveLength(count));
  const list = async () => {
    const { code, stdout } = await admin(
      'list',
      '--json',
      `--lookupd-http-address=${lookupd.httpAddress}`,
    );
    const { topics, failures } = JSON.parse(stdout);
    return { code, depth: topics[0].depth, failures };
  };
  for (const node of [stays, leaves]) await node.api.publish('t', 'm');
  await untilRegistered(2);

  await leaves.stop('SIGKILL');
  await untilRegistered(1);
  const failure = { daemon: leaves.httpAddress, error: expect.stringContaining('went missing') };
  expect(await list()).toEqual({ code: 1, depth: 1, failures: [failure] });

  await leaves.start();
  await untilRegistered(2);
  expect(await list()).toEqual({ code: 0, depth: 2, failures: [] });

  await leaves.api.drain({ phase: 'sealed', peers: [stays.httpAddress] });
  await eventually(async () =>
    expect(await leaves.api.drainStatus()).toMatchObject({ empty: true }),
  );
  await leaves.stop();
  await untilRegistered(1);
  expect(await list()).toEqual({ code: 0, depth: 2, failures: [] });
});

test('a node that is given under two names counts once', async () => {
  const topic = await filled('a');
  const addresses = [
    cluster.a.httpAddress,
    cluster.a.httpAddress.replace('127.0.0.1', 'localhost'),
    cluster.b.httpAddress,
  ];
  const { code, stdout, stderr } = await admin(
    'list',
    topic,
    '--json',
    ...addresses.map((one) => `--nsqd-http-address=${one}`),
  );
  expect([code, stderr]).toEqual([0, expect.stringContaining('is the same node as')]);
  expect(JSON.parse(stdout).topics[0].channels).toMatchObject([{ depth: 2 }]);
});

test('looking at dead letters does not count them twice, here or in nsqadmin', async () => {
  const topic = await filled('a', 'b', 'c');
  const dead = `${topic}.c.dead`;
  await cluster.consumer(topic, { maxInFlight: 10 }).start((message) => message.reject('no'));
  await eventually(async () =>
    expect(await topicStats(cluster.a, dead)).toMatchObject({ depth: 3 }),
  );
  await (await connect(cluster.sandbox, cluster.a)).subscribe(dead, 'look#ephemeral', 0);
  await eventually(async () => {
    expect(await channelStats(cluster.a, dead, 'look#ephemeral')).toMatchObject({ depth: 3 });
  });

  const node = `--nsqd-http-address=${cluster.a.httpAddress}`;
  expect((await json('list', topic, node)).topics[0].channels).toMatchObject([{ dead_letters: 3 }]);
  expect((await admin('delete', dead, node)).stderr).toContain('and 3 messages');
  const ui = await cluster.sandbox.admin(node);
  await eventually(async () => {
    const { topics } = (await ui.api('GET /api/view/cluster')).body;
    expect(topics).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ topic: dead, depth: 3 }),
        expect.objectContaining({
          channels: [expect.objectContaining({ deadLetters: { topic: dead, count: 3 } })],
        }),
      ]),
    );
  });
});

test('a guarded node needs --admin-token-file, and a lookupd that is left out is pointed out', async () => {
  const token = `--admin-token-file=${cluster.sandbox.file('token', ADMIN_TOKEN)}`;
  const lookupd = `--lookupd-tcp-address=${(await cluster.sandbox.lookupd()).tcpAddress}`;
  const node = await cluster.sandbox.nsqd(token, '--require-admin-token', lookupd);
  await createQueues(node, 't', 'c');
  const command = ['delete', 't', '--yes', `--nsqd-http-address=${node.httpAddress}`];
  expect(await admin(...command)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--admin-token-file'),
  });
  expect(await admin(...command, token)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('the nodes use 1 lookupd, and this command knows 0'),
  });
});

test("bash completes commands, flags, values and the cluster's names", async () => {
  const topic = await filled();
  const script = `
    nsqube() { "$NODE" "$NSQUBE" "$@"; }
    source <(nsqube completion bash)
    for COMP_LINE; do COMP_POINT=\${#COMP_LINE}; _nsqube nsqube; echo "\${COMPREPLY[*]}"; done`;
  const lines = [
    'pe',
    'empty --y',
    'limits --when-full=dr',
    `tail --topic ${topic}`,
    `pause ${topic} `,
  ];
  const env = {
    ...process.env,
    ...environment(),
    NODE: process.execPath,
    NSQUBE: binPath('nsqube'),
  };
  const bash = spawn('bash', ['-c', script, '-', ...lines.map((line) => `nsqube ${line}`)], {
    env,
  });
  const output = (await bash.stdout.toArray()).join('');
  expect(output.trimEnd().split('\n')).toEqual(['peek', '--yes', 'drop-oldest', topic, 'c']);
});

/** A topic whose channel `c` has rejected two messages on each node, and their ids. */
async function rejected() {
  const topic = await filled('x', 'y');
  const consumer = cluster.consumer(topic, { nsqd: cluster.both, maxInFlight: 4 });
  await consumer.start((message) => message.reject('no such user'));
  const ids = await eventually(async () => {
    const letters = await peekBoth(`${topic}.c.dead`);
    expect(letters).toHaveLength(4);
    return letters;
  });
  await consumer.close();
  return { topic, ids };
}

async function peekBoth(topic: string, channel?: string) {
  const lists = await Promise.all(
    [cluster.a, cluster.b].map(({ api }) => api.peek(topic, channel)),
  );
  return lists.flat().map(({ id }) => id);
}

test('peek says why dead letters died, and only the chosen ones are redriven', async () => {
  const { topic, ids } = await rejected();
  const [first, second, third, fourth] = ids;
  const { stdout } = await admin('peek', topic, 'c', '--dead');
  for (const text of [...ids, 'rejected: no such user']) expect(stdout).toContain(text);

  expect(await json('redrive', topic, 'c', `--id=${first},${third}`)).toMatchObject({
    redriven: 2,
  });
  for (const [id, code, reason] of [
    ['', 2, 'expected message ids'],
    [first, 1, 'no such dead letter'],
  ] as const) {
    expect(await admin('redrive', topic, 'c', `--id=${id}`)).toMatchObject({
      code,
      stderr: expect.stringContaining(reason),
    });
  }
  expect(await peekBoth(topic, 'c')).toEqual([first, third]);
  expect(await peekBoth(`${topic}.c.dead`)).toEqual([second, fourth]);
});

test('only the chosen messages and dead letters are discarded', async () => {
  const { topic, ids } = await rejected();
  const [first, second, third, fourth] = ids;
  await cluster.b.api.redrive(topic, 'c');
  for (const [args, code, reason] of [
    [['--dead', `--id=${first}`], 2, 'confirm with --yes'],
    [[`--id=${first}`, '--yes'], 1, 'add --dead'],
    [['--dead', `--id=${first}`, '-y'], 0, ''],
    [[`--id=${third}`, '-y'], 0, ''],
  ] as const) {
    expect(await admin('discard', topic, 'c', ...args)).toMatchObject({
      code,
      stderr: expect.stringContaining(reason),
    });
  }
  expect(await peekBoth(`${topic}.c.dead`)).toEqual([second]);
  expect(await peekBoth(topic, 'c')).toEqual([fourth]);
});

test("list does not pass off a shared dead-letter topic as one channel's own", async () => {
  const { topic } = await rejected();
  const deadColumn = async () => {
    const lines = (await admin('list', topic)).stdout.trimEnd().split('\n').slice(2);
    return lines.map((line) => line.split(/ +/)[5]);
  };
  await cluster.a.api.setLimits({ dead_letter_topic: `${topic}.c.dead` }, topic);
  await createQueues(cluster.a, topic, 'd#ephemeral');
  expect(await deadColumn()).toEqual(['4', '0']);

  await createQueues(cluster.a, topic, 'e');
  expect(await deadColumn()).toEqual(['<=4', '0', '<=2']);
  expect((await json('list', topic)).topics[0].channels).toMatchObject([
    { dead_letters: 4, dead_letters_shared: true },
    { dead_letters: 0, dead_letters_shared: false },
    { dead_letters: 2, dead_letters_shared: true },
  ]);
});
