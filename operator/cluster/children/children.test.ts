import { describe, expect, test } from '@jest/globals';
import { clusterObject, DEFAULTS, meta } from '../../../test/support/nsq-objects.js';
import { MAX_CLUSTER_NAME_LENGTH } from '../../api/common.js';
import { RESERVED_FLAGS } from '../../api/reserved-flags.js';
import type { PodTemplateSpec } from '../../kube/models.js';
import { adminDeployment } from './admin-deployment.js';
import { adminTokenSecret } from './admin-token.js';
import { lookupdDeployment } from './lookupd-deployment.js';
import { networkPolicy } from './network-policy.js';
import { broadcastAddressOf, nsqdStatefulSet } from './nsqd-stateful-set.js';
import { clientService, externalServices, headlessService } from './services.js';

const statefulSet = (spec = {}, replicas = 3) =>
  nsqdStatefulSet(clusterObject(spec), DEFAULTS, { replicas, adminTokenUid: 'uid' }).spec;
const templates = {
  nsqd: (spec = {}) => statefulSet(spec).template,
  admin: (spec = {}) =>
    adminDeployment(clusterObject({ admin: {}, ...spec }), DEFAULTS, 'uid').spec.template,
  lookupd: (spec = {}) => lookupdDeployment(clusterObject(spec), DEFAULTS, 'uid').spec.template,
};

const optionalFlagsOf = ({ spec }: PodTemplateSpec) =>
  spec?.containers[0]?.env
    ?.find(({ name }) => name === 'NSQUBE_OPTIONAL_FLAGS')
    ?.value?.split(' ') ?? [];

describe.each(['nsqd', 'lookupd', 'admin'] as const)('a %s pod', (component) => {
  const container = (spec = {}) => templates[component](spec).spec?.containers[0];

  test('has no flag that extraFlags could override', () => {
    const tls = { secretName: 'a', verifyClients: true };
    const spec = { tls, auth: { addresses: ['a:1'] }, requireAdminToken: true };
    const flags = [...container(spec)!.args!, ...optionalFlagsOf(templates[component](spec))];
    const names = flags.map((flag) => flag.slice(2).split('=')[0]);
    expect(RESERVED_FLAGS[component]).toEqual(expect.arrayContaining(names));
  });

  test("keeps a user's $ as text", () => {
    const args = container({ [component]: { extraFlags: ['--x=$(POD_IP)$$'] } })?.args;
    expect(args?.at(-1)).toBe('--x=$$(POD_IP)$$$$');
  });

  test('gets a heap of half its memory limit', () => {
    const resources = { limits: { memory: '1Gi', cpu: 2 } };
    expect(container({ [component]: { resources } })).toMatchObject({
      resources: { limits: { memory: '1Gi', cpu: '2' } },
      env: expect.arrayContaining([{ name: 'NODE_OPTIONS', value: '--max-old-space-size=512' }]),
    });
    const unlimited = container({ [component]: { resources: {} } });
    expect(unlimited?.env?.map(({ name }) => name)).not.toContain('NODE_OPTIONS');
  });

  test("takes the spec's template, but keeps the labels that select it", () => {
    const labels = { team: 'a', 'app.kubernetes.io/component': 'other' };
    const spec = { nodeSelector: { disk: 'ssd' }, containers: [{ name: component, tty: true }] };
    const override = { podTemplate: { metadata: { labels }, spec } };
    expect(templates[component]({ [component]: override })).toMatchObject({
      metadata: { labels: { team: 'a', 'app.kubernetes.io/component': component } },
      spec: { ...spec, containers: [{ tty: true, image: 'nsqube:1' }] },
    });
  });

  test("is spread only by the spec's constraints, if it has any", () => {
    expect(templates[component]().spec?.affinity).toHaveProperty('podAntiAffinity');
    const podTemplate = { spec: { topologySpreadConstraints: [] } };
    const { spec } = templates[component]({ [component]: { podTemplate } });
    expect([spec?.topologySpreadConstraints, spec?.affinity]).toEqual([[], undefined]);
  });

  test("runs the operator's image unless the spec names one", () => {
    expect(container()).toMatchObject({ image: 'nsqube:1', imagePullPolicy: 'IfNotPresent' });
    const spec = { image: 'mine:2', imagePullPolicy: 'Always' };
    expect(container(spec)).toMatchObject(spec);
  });

  test('is selected by its own Services, and not by those of the other tier', () => {
    const cluster = clusterObject();
    const labels = templates[component]().metadata?.labels;
    for (const build of [clientService, headlessService]) {
      expect(labels).toMatchObject(build(cluster, component).spec.selector ?? { none: '' });
      const other = build(cluster, component === 'nsqd' ? 'lookupd' : 'nsqd');
      expect(labels).not.toMatchObject(other.spec.selector ?? {});
    }
  });
});

describe('the nsqd StatefulSet', () => {
  test('wires each node to its own name and to every lookupd', () => {
    expect(templates.nsqd().spec?.containers[0]?.args).toEqual(
      expect.arrayContaining([
        '--broadcast-address=$(POD_NAME).demo-nsqd-headless.shop.svc.cluster.local',
        '--lookupd-tcp-address=dns+demo-lookupd-headless.shop.svc:4160',
        '--node-id=$(POD_INDEX)',
      ]),
    );
  });

  test('syncs each publish unless durability is write', () => {
    const syncFlags = (spec: object) =>
      templates.nsqd(spec).spec?.containers[0]?.args?.filter((flag) => flag.startsWith('--sync'));
    expect(syncFlags({})).toEqual(['--sync-every=1']);
    expect(syncFlags({ nsqd: { durability: 'write' } })).toEqual([]);
  });

  test.each([
    [{}, '--wait-for-consumers=90s'],
    [{ nsqd: { waitForConsumers: '0s' } }, '--wait-for-consumers=0s'],
    [{ nsqd: { guardPlainHttp: true } }, '--guard-plain-http --wait-for-consumers=90s'],
    [{ tls: { secretName: 'a', required: false } }, '--encrypt-handover --wait-for-consumers=90s'],
    [
      { tls: { secretName: 'a' } },
      '--guard-plain-http --encrypt-handover --wait-for-consumers=90s',
    ],
    [
      { auth: { addresses: ['a:1'] } },
      '--guard-plain-http --encrypt-handover --wait-for-consumers=90s',
    ],
    [
      { auth: { addresses: ['a:1'] }, nsqd: { guardPlainHttp: false } },
      '--encrypt-handover --wait-for-consumers=90s',
    ],
  ])('with %j, passes by the environment: %s', (spec, flags) => {
    expect(optionalFlagsOf(templates.nsqd(spec)).join(' ')).toBe(flags);
  });

  test('keeps its template when either tier scales, so that no node restarts', () => {
    const scaled = statefulSet({ nsqd: { replicas: 1 }, lookupd: { replicas: 5 } }, 7);
    expect(scaled).toEqual({ ...statefulSet(), replicas: 7 });
  });

  test('does not change when the storage grows', () => {
    const live = { metadata: meta('demo-nsqd'), spec: statefulSet() };
    const grown = clusterObject({ nsqd: { storage: { size: '20Gi' } } });
    const state = { replicas: 3, adminTokenUid: 'uid', live };
    expect(nsqdStatefulSet(grown, DEFAULTS, state).spec).toEqual(live.spec);
  });

  test('has each node broadcast the name of its own external Service', () => {
    const spec = { external: { domain: 'example.com' } };
    const pod = { metadata: meta('demo-nsqd-1'), spec: templates.nsqd(spec).spec! };
    expect(broadcastAddressOf(pod)).toBe('demo-nsqd-1.example.com');
    expect(externalServices(clusterObject(spec), 2).at(-1)).toMatchObject({
      metadata: {
        annotations: {
          'external-dns.kubernetes.io/hostname': broadcastAddressOf(pod),
          'external-dns.alpha.kubernetes.io/hostname': broadcastAddressOf(pod),
        },
      },
      spec: { selector: { 'statefulset.kubernetes.io/pod-name': 'demo-nsqd-1' } },
    });
  });

  test('claims the storage of the spec', () => {
    const storage = { size: '5Gi', storageClassName: 'fast' };
    expect(statefulSet({ nsqd: { storage } }).volumeClaimTemplates?.[0]?.spec).toMatchObject({
      storageClassName: 'fast',
      resources: { requests: { storage: '5Gi' } },
    });
  });
});

describe('nsqadmin', () => {
  const args = (spec = {}) => templates.admin(spec).spec?.containers[0]?.args;

  test("calls every pod of both tiers, with the nodes' token", () => {
    expect(args()).toEqual(
      expect.arrayContaining([
        '--lookupd-http-address=dns+demo-lookupd-headless.shop.svc:4161',
        '--nsqd-http-address=dns+demo-nsqd-headless.shop.svc:4151',
        '--admin-token-file=/etc/nsqube/admin/token',
      ]),
    );
    expect(templates.admin()).toMatchObject({
      metadata: { annotations: templates.nsqd().metadata?.annotations ?? { none: '' } },
      spec: {
        volumes: [{ secret: { secretName: 'demo-admin-token' } }],
        containers: [{ volumeMounts: [{ mountPath: '/etc/nsqube/admin', readOnly: true }] }],
      },
    });
  });

  test.each([
    [{}, true, true],
    [{ admin: { readOnly: false, showMessages: false } }, false, false],
    [{ auth: { addresses: ['a:1'] } }, true, false],
    [{ tls: { secretName: 'a' } }, true, false],
    [{ tls: { secretName: 'a' }, admin: { showMessages: true } }, true, true],
  ])('with %j, read-only is %s and showing messages is %s', (spec, readOnly, shows) => {
    expect(args(spec)?.slice(-2)).toEqual([`--read-only=${readOnly}`, `--show-messages=${shows}`]);
  });

  test('restarts no node by coming or going', () => {
    expect(statefulSet({ admin: {} })).toEqual(statefulSet());
  });

  test('is admitted to both tiers, and admits only those named', () => {
    const ingress = (spec: object, component: 'nsqd' | 'lookupd' | 'admin') =>
      networkPolicy(clusterObject({ networkPolicy: {}, ...spec }), DEFAULTS, component).spec
        .ingress;
    const itself = {
      podSelector: { matchLabels: clientService(clusterObject(), 'admin').spec.selector },
    };
    for (const tier of ['nsqd', 'lookupd'] as const) {
      expect(ingress({ admin: {} }, tier).at(-1)?.from).toContainEqual(itself);
      expect(ingress({}, tier).at(-1)?.from).not.toContainEqual(itself);
    }
    expect(ingress({ admin: {} }, 'admin')).toEqual([]);
    const proxy = { podSelector: { matchLabels: { app: 'proxy' } } };
    expect(ingress({ admin: {}, networkPolicy: { admin: [proxy] } }, 'admin')).toEqual([
      { from: [proxy], ports: [{ port: 4171, protocol: 'TCP' }] },
    ]);
  });
});

test("the longest cluster name just fits a Service's", () => {
  const spec = { external: { domain: 'example.com' } };
  const cluster = clusterObject(spec, 'a'.repeat(MAX_CLUSTER_NAME_LENGTH));
  const services = [headlessService(cluster, 'lookupd'), ...externalServices(cluster, 1024)];
  expect(Math.max(...services.map(({ metadata }) => metadata.name.length))).toBe(63);
});

test('a lookupd has the admin token only if it must demand it, and rolls with a new one', () => {
  expect(templates.lookupd().spec?.volumes).toBeUndefined();
  expect(templates.lookupd({ requireAdminToken: true })).toMatchObject({
    metadata: { annotations: { 'nsqube.dev/admin-token-uid': 'uid' } },
    spec: {
      volumes: [{ secret: { secretName: 'demo-admin-token' } }],
      containers: [{ args: expect.arrayContaining(['--require-admin-token']) }],
    },
  });
});

test('a mesh sees every port of a headless Service as TCP', () => {
  const { ports } = headlessService(clusterObject({ tls: { secretName: 'a' } }), 'nsqd').spec;
  expect(ports?.map(({ appProtocol }) => appProtocol)).toEqual(['tcp', 'tcp', 'tcp']);
});

test('each admin token is new', () => {
  const token = () => adminTokenSecret(clusterObject().metadata).stringData.token;
  expect(token()).toMatch(/^[\w-]{43}$/);
  expect(token()).not.toBe(token());
});

test.each([
  [{}, [4150, 4151]],
  [{ nsqd: { guardPlainHttp: true } }, [4150]],
  [{ auth: { addresses: ['a:1'] }, nsqd: { guardPlainHttp: false } }, [4150]],
  [{ tls: { secretName: 'a', required: false } }, [4150, 4151, 4152]],
  [{ tls: { secretName: 'a' } }, [4150, 4152]],
  [{ tls: { secretName: 'a' }, auth: { addresses: ['a:1'] } }, [4150]],
])('with %j, clients get the ports %j', (spec, ports) => {
  const cluster = clusterObject(spec);
  const [clients] = networkPolicy(cluster, DEFAULTS, 'nsqd').spec.ingress;
  expect(clients?.ports.map(({ port }) => port)).toEqual(ports);
  expect(clientService(cluster, 'nsqd').spec.ports?.map(({ port }) => port)).toEqual(ports);
});

test('an empty list of clients admits none, where Kubernetes would admit all', () => {
  const cluster = clusterObject({ networkPolicy: { clients: [] } });
  const { ingress } = networkPolicy(cluster, DEFAULTS, 'nsqd').spec;
  expect(ingress.map(({ from }) => from.length)).toEqual([1, 1]);
});

test('rebuildAfter reaches nsqd in a way that an older image ignores, and only if it is set', () => {
  const podOf = (nsqd: object) => templates.nsqd({ nsqd }).spec!.containers[0]!;
  const [unset, set] = [podOf({ copies: 2 }), podOf({ copies: 2, rebuildAfter: '0s' })];
  expect(set.args).toEqual(unset.args);
  expect([unset, set].map(({ env }) => env?.at(-1))).toEqual([
    { name: 'NSQUBE_OPTIONAL_FLAGS', value: '--wait-for-consumers=90s' },
    { name: 'NSQUBE_OPTIONAL_FLAGS', value: '--wait-for-consumers=90s --rebuild-after=0s' },
  ]);
  expect(podOf({ rebuildAfter: '0s' })).toEqual(podOf({}));
});

test('copies are flags that no image may ignore, and one copy changes no pod', () => {
  const argsOf = (nsqd: object) => templates.nsqd({ nsqd }).spec!.containers[0]!.args!;
  const added = argsOf({ copies: 3, minCopies: 1, takeoverAfter: '9s' }).filter(
    (flag) => !argsOf({}).includes(flag),
  );
  expect(added).toEqual([
    '--copies=3',
    '--min-copies=1',
    '--takeover-after=9s',
    '--peer-address=dns+demo-nsqd-headless.shop.svc:4151',
    '--machine=$(POD_MACHINE)',
    '--zone=$(POD_ZONE)',
  ]);
  const names = added.map((flag) => flag.slice(2).split('=')[0]);
  expect(RESERVED_FLAGS.nsqd).toEqual(expect.arrayContaining(names));
  expect(templates.nsqd({ nsqd: { copies: 1, takeoverAfter: '9s' } })).toEqual(templates.nsqd());
});
