import { MAX_CLUSTER_NAME_LENGTH } from '../../../operator/api/common.js';
import { manifest } from './resources.js';

/** Manifests with every field set, and the longest names allowed. */
export const CLUSTER = 'c'.repeat(MAX_CLUSTER_NAME_LENGTH);
export const TOPIC = 't'.repeat(253);

/** As OpenShift would assign it: no user of the image has it. */
export const ASSIGNED_ID = 1000680000;

const extra = (use: string) => ({ labels: { use }, annotations: { 'example.com/use': use } });

/** With values that the API server respells or drops. */
function tier(name: string) {
  const amounts = (cpu: string | number, memory: string) => ({
    cpu,
    memory,
    'ephemeral-storage': '0.5Gi',
  });
  return {
    resources: { requests: amounts('0.05', '128Mi'), limits: amounts(2, '1024Mi') },
    extraFlags: ['--log-level=info'],
    service: extra('clients'),
    podTemplate: {
      metadata: { labels: { team: 'queues' }, annotations: { note: '$(kept) as "text"' } },
      spec: {
        hostNetwork: false,
        securityContext: { runAsUser: ASSIGNED_ID, fsGroup: ASSIGNED_ID },
        tolerations: [{ key: 'queues', operator: 'Exists' }],
        containers: [{ name, env: [{ name: 'EMPTY', value: '' }] }],
      },
    },
  };
}

export function fullCluster(storageClassName: string) {
  const peers = [
    { namespaceSelector: { matchLabels: { a: 'b' } }, podSelector: { matchLabels: {} } },
    { ipBlock: { cidr: '10.0.0.0/8' } },
    { podSelector: {} },
  ];
  return manifest('NsqCluster', CLUSTER, {
    image: 'nsqube:e2e',
    imagePullPolicy: 'Never',
    imagePullSecrets: [{ name: 'registry' }],
    lookupd: { replicas: 1, headlessService: extra('names'), ...tier('lookupd') },
    nsqd: {
      replicas: 2,
      storage: { size: '1024Mi', storageClassName, deletionPolicy: 'Delete' },
      durability: 'write',
      copies: 2,
      minCopies: 1,
      takeoverAfter: '30s',
      rebuildAfter: '5m',
      waitForConsumers: '30s',
      guardPlainHttp: true,
      headlessService: extra('names'),
      volumeClaim: extra('messages'),
      ...tier('nsqd'),
    },
    admin: { readOnly: true, showMessages: true, ...tier('admin') },
    disruptionBudgets: true,
    tls: { secretName: 'certificate', required: true, verifyClients: true },
    auth: { addresses: ['auth:8080'], requestMethod: 'POST' },
    requireAdminToken: true,
    networkPolicy: { clients: peers, monitoring: peers, admin: peers },
    external: {
      domain: 'nsq.example.com',
      serviceType: 'LoadBalancer',
      labels: { use: 'outside' },
      annotations: { 'example.com/scheme': 'internal' },
      sourceRanges: ['10.0.0.0/8'],
    },
  });
}

export function fullTopic() {
  const settings = {
    paused: true,
    limits: { maxDepth: 9, whenFull: 'Refuse', maxAge: '7d', maxAttempts: 3, deadLetterTopic: 'd' },
  };
  return manifest('NsqTopic', TOPIC, {
    cluster: CLUSTER,
    topicName: 'T'.repeat(64),
    deletionPolicy: 'Delete',
    channels: [{ name: 'C'.repeat(64), ...settings }],
    ...settings,
  });
}
