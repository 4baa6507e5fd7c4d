import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { Cluster, untilLength } from '../client/cluster.js';
import { frontOfLookupd } from '../client/bad-day-suite.js';
import { goDaemons } from '../client/go-daemons.js';
import { ourDaemons } from '../client/our-daemons.js';
import { BUILD_TIMEOUT_MS } from '../peers/peers.js';
import { Sandbox } from '../support/daemons.js';
import { eventually } from '../support/eventually.js';
import { channelStats } from '../support/queues.js';
import { CHECKOUT, env, INSTALL_TIMEOUT_MS, outputsOf, run } from './user-shell.js';

/** Installed only here, so that `npm ci` stays light. */
const COMMONJS_PROJECT = {
  '@arethetypeswrong/cli': '0.18.5',
  '@nestjs/common': '11.2.14',
  '@nestjs/core': '11.2.14',
  '@nestjs/microservices': '11.2.12',
  '@nestjs/platform-express': '11.1.0',
  '@opentelemetry/api': '1.10.0',
  '@opentelemetry/context-async-hooks': '3.1.2',
  '@opentelemetry/core': '3.1.2',
  '@opentelemetry/sdk-metrics': '3.1.2',
  '@opentelemetry/sdk-trace': '3.1.2',
  '@types/node': '20.19.43',
  jest: '29.7.0',
  publint: '0.3.25',
  'reflect-metadata': '0.2.2',
  rxjs: '7.8.2',
  typescript: '5.9.3',
};
/** The lowest release in each range of the client's peers. Nest's packages of 12.0.0 refuse each other. */
const lowestProject = (nest: string) => ({
  '@nestjs/common': nest,
  '@nestjs/core': nest,
  '@nestjs/microservices': nest,
  '@nestjs/platform-express': nest,
  '@opentelemetry/api': '1.7.0',
  '@opentelemetry/sdk-trace-base': '1.21.0',
  'reflect-metadata': '0.2.2',
  rxjs: '7.2.0',
});
const INSTALL = ['install', '--no-audit', '--no-fund', '--prefer-offline'];
const PROGRAMS = `${CHECKOUT}/test/interop/programs`;

jest.setTimeout(INSTALL_TIMEOUT_MS);

const sandbox = new Sandbox();
const root = sandbox.directory();
const [worker, service] = [`${root}/examples/worker`, `${root}/examples/nest-service`];
const commonjs = `${root}/commonjs`;
const [lowest11, lowest12] = [`${root}/lowest-11`, `${root}/lowest-12`];
const NESTS = [
  ['11', commonjs],
  ['12', service],
];
const LOWEST_NESTS = [
  ['11.1.0', lowest11],
  ['12.0.1', lowest12],
];
let tarball: string;
let testingTarball: string;
let workerWarnings: string;

beforeAll(async () => {
  await run(root, 'node', `${CHECKOUT}/client/packaging/pack.js`);
  [tarball, testingTarball] = readdirSync(root).map((name) => `${root}/${name}`) as [
    string,
    string,
  ];
  const filter = (file: string) => !/\/(node_modules|dist|package-lock\.json)$/.test(file);
  cpSync(`${CHECKOUT}/examples`, `${root}/examples`, { recursive: true, filter });
  for (const [folder, type, pins] of [
    [commonjs, 'commonjs', COMMONJS_PROJECT],
    [lowest11, 'commonjs', lowestProject('11.1.0')],
    [lowest12, 'module', lowestProject('12.0.1')],
  ] as const) {
    const dependencies = { ...pins, '@nsqube/client': `file:${tarball}` };
    mkdirSync(folder);
    writeFileSync(`${folder}/package.json`, JSON.stringify({ type, dependencies }));
  }
  const installs = [worker, commonjs, lowest11, lowest12].map((cwd) =>
    outputsOf(cwd, 'npm', ...INSTALL),
  );
  installs.push(outputsOf(service, 'npm', ...INSTALL, '@nestjs/platform-express@12.6.3'));
  workerWarnings = (await Promise.all(installs))[0]!.stderr;
  symlinkSync(CHECKOUT, `${commonjs}/node_modules/nsqube`);

  const nestPrograms = ['nest-app.ts', 'nest-options.ts', 'nest-life-cycle.ts'];
  for (const name of nestPrograms) {
    cpSync(`${PROGRAMS}/${name}`, `${service}/src/${name}`);
    cpSync(`${PROGRAMS}/${name}`, `${commonjs}/${name}`);
  }
  cpSync(`${PROGRAMS}/telemetry.js`, `${commonjs}/telemetry.mjs`);
  const asNest11 = '--module commonjs --target es2022 --experimentalDecorators --skipLibCheck';
  await Promise.all([
    run(service, 'npm', 'run', 'build'),
    tsc(`${asNest11} --outDir dist ${nestPrograms.join(' ')}`),
  ]);
  cpSync(`${commonjs}/dist`, `${lowest11}/dist`, { recursive: true });
  cpSync(`${service}/dist`, `${lowest12}/dist`, { recursive: true });
}, INSTALL_TIMEOUT_MS);
afterAll(() => sandbox.cleanUp());

const tool = (name: string, ...args: string[]) =>
  run(commonjs, `node_modules/.bin/${name}`, ...args);
const tsc = (flags: string) => tool('tsc', '--strict', '--types', 'node', ...flags.split(' '));

test('installed, it takes under 5 MB, needs no other package and gives no warning', async () => {
  const installed = `${worker}/node_modules/@nsqube/client`;
  const kibibytes = parseInt(await run(installed, 'du', '-sk'));
  expect(
    JSON.parse(readFileSync(`${installed}/package.json`, 'utf8')).dependencies,
  ).toBeUndefined();
  expect(kibibytes * 1024).toBeLessThan(5_000_000);
  expect(workerWarnings).not.toMatch(/warn/i);
});

test('publint and Are the Types Wrong find nothing', async () => {
  for (const packed of [tarball, testingTarball]) {
    expect(await tool('publint', 'run', '--strict', packed)).toContain('All good');
    expect(await tool('attw', '--no-definitely-typed', packed)).toContain('No problems found');
  }
});

test.each([
  ['worker', worker, 2],
  ['Nest service', service, 1],
])("the %s's own tests pass", async (_, cwd, count) => {
  expect(await run(cwd, 'npm', 'test')).toMatch(new RegExp(`. pass ${count}\\n. fail 0`));
});

test.each(['commonjs', 'node16'])(
  'both packages work from TypeScript with module %s',
  async (module) => {
    const program = `
    import * as light from '@nsqube/client';
    import * as whole from 'nsqube';
    const typed = (message: light.Message): number => message.json<{ id: number }>().id;
    // @ts-expect-error: with no types, this would compile.
    const wrong = () => new whole.Producer({ nsqd: 1 });
    console.log(Object.keys(light).join() === Object.keys(whole).join(), typeof light.Producer);`;
    writeFileSync(`${commonjs}/${module}.ts`, program);
    await tsc(`--module ${module} --skipDefaultLibCheck ${module}.ts`);
    const outputs = await outputsOf(commonjs, 'node', `${module}.js`);
    expect(outputs).toEqual({ stdout: 'true function\n', stderr: '' });
  },
);

test('require and import give the same classes', async () => {
  const script = `import('@nsqube/client').then(({ NsqError }) =>
    console.log(NsqError === require('@nsqube/client').NsqError))`;
  expect(await run(commonjs, 'node', '--eval', script)).toBe('true\n');
});

describe.each([
  ['our', ourDaemons],
  ["Go's", goDaemons],
])('with %s daemons', (_, daemons) => {
  const cluster = new Cluster(daemons, BUILD_TIMEOUT_MS);
  /** Only ours say why a message is a dead letter. */
  const reason = (text: string) => (daemons.areOurs ? text : 'no reason is known');

  function started(cwd: string, file: string, address = cluster.lookupd.httpAddress) {
    const lookupd = { NSQUBE_LOOKUPD: address };
    const child = spawn('node', [file], { cwd, env: { ...env, ...lookupd } });
    const closed = once(child, 'close');
    cluster.sandbox.defer(() => (child.kill('SIGKILL'), closed));
    let output = '';
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => (output += text));
    return {
      prints: (...lines: string[]) =>
        eventually(() => lines.forEach((line) => expect(output).toContain(line))),
      stop: () => (child.kill('SIGTERM'), closed),
    };
  }

  async function expectAllDone(topic: string, channel: string) {
    const idle = { depth: 0, in_flight_count: 0, deferred_count: 0, timeout_count: 0 };
    expect(await channelStats(cluster.a, topic, channel)).toMatchObject(idle);
  }

  test('Jest 29 loads both packages, with no configuration', async () => {
    const spec = `test.each(['@nsqube/client', 'nsqube'])('%s', async (name) => {
      const producer = new (require(name).Producer)({ nsqd: '${cluster.a.tcpAddress}', compression: 'snappy' });
      await producer.publish('jest', 'm');
      await producer.close();
      expect(require('@nsqube/client/nest').NsqServer.name).toBe('NsqServer');
    }, 60_000);`;
    writeFileSync(`${commonjs}/client.spec.js`, spec);
    expect(JSON.parse(await tool('jest', '--json'))).toMatchObject({ numPassedTests: 2 });
  });

  test('the worker retries, makes dead letters, and finishes its work at SIGTERM', async () => {
    const program = started(worker, 'worker.js');
    await program.prints('ready');
    const producer = cluster.producer();
    await producer.publishMany('emails', ['a@flaky.example', 'b@down.example', 'nobody']);
    await program.prints(
      'sent to a@flaky.example at attempt 2',
      daemons.areOurs ? 'dead letter b@down.example: the mail server is busy' : 'dropped message',
      `dead letter nobody: ${reason('that is no email address')}`,
    );
    await producer.publish('emails', 'c@slow.example');
    await program.prints('sending to c@slow.example');
    expect(await program.stop()).toEqual([0, null]);
    await program.prints('sent to c@slow.example at attempt 1\nstopped');
    await expectAllDone('emails', 'sender');
  });

  test.each([
    ['the worker', worker, 'worker.js'],
    ['the Nest service', service, 'dist/main.js'],
  ])('%s stops cleanly at SIGTERM while it waits for a lookupd', async (_, cwd, file) => {
    const program = started(cwd, file, (await frontOfLookupd(cluster)).address);
    await program.prints('asking lookupd');
    expect(await program.stop()).toEqual([0, null]);
  });

  test('the Nest service retries, makes dead letters, and finishes its work at SIGTERM', async () => {
    const program = started(service, 'dist/main.js');
    await program.prints('successfully started');
    const [producer, paid] = [
      cluster.producer(),
      await cluster.collect('order.paid', { nsqd: cluster.both }),
    ];
    const order = (card: string) => ({ id: `${card}-1`, card });
    await producer.publishMany('order.placed', [order('flaky'), order('down'), 'junk']);
    await program.prints(
      'charged flaky-1 at attempt 2',
      `dead letter {"id":"down-1","card":"down"}: ${reason('the bank is busy')}`,
      `dead letter junk: ${reason('an order needs an id and a card')}`,
    );
    const status = await cluster.requester().request('order.status', 'flaky-1');
    expect(status.json()).toEqual({ isCharged: true });
    await producer.publish('order.placed', order('slow'));
    await program.prints('charging slow-1');
    expect(await program.stop()).toEqual([0, null]);
    await untilLength(paid, 2);
    await expectAllDone('order.placed', 'billing');
  });

  const nests = daemons.areOurs ? [...NESTS, ...LOWEST_NESTS] : NESTS;

  test.each(nests)(
    'on Nest %s, patterns, pipes, guards, filters, streams and hooks work',
    async (_, cwd) => {
      const args = ['dist/nest-app.js', cluster.lookupd.httpAddress, cluster.newTopic()];
      const { stdout, stderr } = await outputsOf(cwd, 'node', ...args);
      const seen = JSON.parse(stdout);
      const failed = (message: string) => ({ error: { status: 'error', message } });
      for (const key of ['doomed.app.dead', 'farewell']) seen[key].sort();
      expect(seen).toEqual({
        sum: [6],
        echo: [['1'], [0], [null], []],
        pipe: [[42], [failed('Internal server error')]],
        guard: [['welcome'], [failed('Forbidden resource')]],
        errors: [
          [{ error: { code: 7, text: 'x'.repeat(2000) } }],
          [{ error: { filtered: 'too far' } }],
          [failed('Internal server error')],
        ],
        streams: [[...Array(300).keys()], [], [1, failed('broke')]],
        taken: [0, 1, 2],
        endless: ['ended'],
        flaky: [1, 2, 3].map((attempts) => [{ id: 1 }, attempts]),
        final: [1],
        hopeless: [1, 2],
        'doomed.app.dead': ['"final"', '"hopeless"'],
        shared: ['no JSON', 'no JSON'],
        emitToMessagePattern: ['emitted'],
        last: ['answered'],
        farewell: ['"emitted"', 'published'],
        shutdown: ['began', 'hook'],
        status: ['connected', 'disconnected'],
        wildcard: [expect.stringContaining('NSQ has no wildcards')],
      });
      expect(stderr).toBe('');
    },
  );

  test.each(nests)(
    'on Nest %s, serializers, a send to an event and a stop without lookupd work',
    async (_, cwd) => {
      const args = ['dist/nest-options.js', cluster.lookupd.httpAddress, cluster.newTopic()];
      const { stdout, stderr } = await outputsOf(cwd, 'node', ...args);
      const seen = JSON.parse(stdout);
      seen.traced.sort();
      expect(seen).toEqual({
        sendToEvent: [['answered'], [1, 2], [{ error: 'refused' }]],
        eventRuns: ['one', 'stream', 'fail'],
        record: ['unwrapped'],
        serialized: [['42'], ['-1', '-2']],
        binary: [['7', 'v8']],
        'binary.app.dead': ['junk'],
        unreadable: [{ error: 'Internal server error' }],
        unwritable: [{ error: expect.stringContaining('a serializer must give') }],
        traced: ['1', '{"nsqube":1,"headers":{"trace":"abc"}}\n1'],
        away: [false, 'listen ended'],
      });
      expect(stderr).toBe('');
    },
  );

  // Go's daemons make no difference to these.
  if (daemons.areOurs) {
    test.each(nests)(
      'on Nest %s, a slow start is awaited, errors keep their text and wildcards are refused',
      async (nest, cwd) => {
        // These cases take 12 s, so one version stands for all.
        const neverInitialised = nest === '12' ? ['never'] : [];
        const args = [cluster.lookupd.httpAddress, cluster.newTopic(), ...neverInitialised];
        const { stdout, stderr } = await outputsOf(cwd, 'node', 'dist/nest-life-cycle.js', ...args);
        expect(JSON.parse(stdout)).toEqual({
          usual: ['ready', 'ready', 'ready'],
          initFirst: ['ready'],
          ...(nest === '12' && { never: ['made'], beside: ['ready'] }),
          reasons: [
            [1, 'no use'],
            [2, 'the bank is busy'],
            [2, 'the guard broke'],
          ],
          refused: ['8 of 8'],
          literal: ['c++', 'room#1', { op: '+' }],
        });
        expect(stderr).toBe('');
      },
    );

    test("with OpenTelemetry's API 1.7.0, a publish has its span", async () => {
      const script = `const sdk = require('@opentelemetry/sdk-trace-base');
        const provider = new sdk.BasicTracerProvider();
        provider.addSpanProcessor({ onStart() {}, onEnd: (span) => console.log(span.name) });
        provider.register();
        const producer = new (require('@nsqube/client').Producer)({ nsqd: '${cluster.a.tcpAddress}' });
        producer.publish('traced', 'm').then(() => producer.close());`;
      expect(await run(lowest11, 'node', '--eval', script)).toBe('send traced\n');
    });
  }

  test("OpenTelemetry's SDK sees one trace from publisher to responder, and the metrics", async () => {
    const prefix = cluster.newTopic();
    const output = await run(
      commonjs,
      process.execPath,
      'telemetry.mjs',
      cluster.a.tcpAddress,
      prefix,
    );
    const { bodies, spans, metrics } = JSON.parse(output.replaceAll(`${prefix}.`, ''));
    const lineage = ({ parent, name }: Record<string, string>) => `${parent} > ${name}`;
    expect(bodies).toEqual(['a', 'b', 'c', 'tea']);
    expect(spans.map(lineage).sort()).toEqual([
      'checkout > send orders',
      'checkout > send plain',
      'null > checkout',
      ...Array(3).fill('null > process plain'),
      'process orders > request prices',
      'request prices > process prices',
      ...Array(2).fill('send orders > process orders'),
    ]);
    const first = (name: string) => spans.find((span: { name: string }) => span.name === name);
    const [PRODUCER, CONSUMER, ERROR] = [3, 4, 2];
    expect(first('send plain').kind).toBe(PRODUCER);
    expect(first('send plain').attributes['messaging.batch.message_count']).toBe(2);
    expect(first('process orders')).toMatchObject({
      kind: CONSUMER,
      status: { code: ERROR, message: 'not yet' },
      attributes: {
        'messaging.system': 'nsq',
        'messaging.operation.type': 'process',
        'messaging.destination.name': 'orders',
        'messaging.consumer.group.name': 'c',
        'messaging.message.id': expect.stringMatching(/^\w{16}$/),
        'server.address': '127.0.0.1',
        'error.type': 'RangeError',
      },
    });
    expect(metrics).toEqual({
      'messaging.client.sent.messages {message}': 4,
      'messaging.client.operation.duration s': 3,
      'messaging.client.consumed.messages {message}': 6,
      'messaging.process.duration s': 6,
    });
  });
});
