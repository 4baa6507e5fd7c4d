import { readFileSync } from 'node:fs';
import { afterAll, expect, test } from '@jest/globals';
import ts from 'typescript';
import { Installation, STEP_TIMEOUT_MS } from './support/installation.js';
import { isServing, nameOf, until } from './support/namespace.js';

/** Inside the package, so that the script can import it by name. */
const MOUNT = '/opt/nsqube/test';
const SOURCES = ['e2e/client-pod.js', 'client/traffic.ts', 'faults/ledger.ts'];

interface Report {
  failures: string[];
  missing: number;
  acknowledged: number;
}

const installation = new Installation();
afterAll(() => installation.sandbox.cleanUp(), STEP_TIMEOUT_MS);

async function startClient() {
  const { app } = installation;
  const compilerOptions = { target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.ES2022 };
  const files = SOURCES.map((source, index) => ({
    key: String(index),
    path: source.replace(/ts$/, 'js'),
    code: ts.transpile(
      readFileSync(new URL(`../${source}`, import.meta.url), 'utf8'),
      compilerOptions,
    ),
  }));
  const metadata = { name: 'client' };
  const data = Object.fromEntries(files.map(({ key, code }) => [key, code]));
  await app.apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata, data });
  const container = {
    ...metadata,
    image: 'nsqube:e2e',
    imagePullPolicy: 'Never',
    command: ['node', `${MOUNT}/e2e/client-pod.js`],
    ports: [{ name: 'http', containerPort: 8080 }],
    volumeMounts: [{ name: 'script', mountPath: MOUNT }],
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  const items = files.map(({ key, path }) => ({ key, path }));
  const spec = {
    restartPolicy: 'Never',
    terminationGracePeriodSeconds: 1,
    securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
    volumes: [{ name: 'script', configMap: { ...metadata, items } }],
    containers: [container],
  };
  await app.apply({ apiVersion: 'v1', kind: 'Pod', metadata, spec });
  return app.pod('client');
}

test(
  'our producer sees no error, and our consumer no loss, through a rolling restart and a scale-down',
  installation.diagnosed(async () => {
    await installation.install();
    const { app } = installation;
    const client = await startClient();
    const report = () => app.read<Report>(client, '/');
    const untilMoreFlows = async () => {
      const { acknowledged } = await until(report);
      await until(async () =>
        expect((await report()).acknowledged).toBeGreaterThan(acknowledged + 500),
      );
    };
    await untilMoreFlows();

    const before = (await app.pods('nsqd')).map((pod) => pod.metadata!.uid);
    await app.kubectl('rollout', 'restart', 'statefulset/demo-nsqd');
    await until(async () => {
      const fresh = (await app.pods('nsqd')).filter((pod) => !before.includes(pod.metadata!.uid));
      expect(fresh.filter(isServing)).toHaveLength(3);
    }, 240_000);
    await untilMoreFlows();

    await app.kubectl('scale', 'nsqcluster/demo', '--replicas=1');
    await until(
      async () => expect((await app.pods('nsqd')).map(nameOf)).toEqual(['demo-nsqd-0']),
      240_000,
    );
    await untilMoreFlows();

    await app.post(client, '/');
    await until(async () => expect(await report()).toMatchObject({ missing: 0 }));
    const final = await report();
    process.stderr.write(`${JSON.stringify(final)}\n`);
    expect(final.failures).toEqual([]);
  }),
  2 * STEP_TIMEOUT_MS,
);
