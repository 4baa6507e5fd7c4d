import { MAX_CLUSTER_NAME_LENGTH } from '../../../operator/api/common.js';
import { manifest } from './resources.js';

/** Manifests with every field set, and the longest names allowed. */
export const CLUSTER = 'c'.repeat(MAX_CLUSTER_NAME_LENGTH);
export const TOPIC = 't'.repeat(253);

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
    podTemplate: {
      metadata: { labels: { team: 'queues' }, annotations: { note: '$(kept) as "text"' } },
      spec: {
        hostNetwork: false,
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
    lookupd: { replicas: 1, ...tier('lookupd') },
    nsqd: {
      replicas: 2,
      storage: { size: '1024Mi', storageClassName, deletionPolicy: 'Delete' },
      durability: 'write',
      ...tier('nsqd'),
    },
    admin: { readOnly: true, showMessages: true, ...tier('admin') },
    disruptionBudgets: true,
    tls: { secretName: 'certificate', required: true, verifyClients: true },
    auth: { addresses: ['auth:8080'], requestMethod: 'POST' },
    networkPolicy: { clients: peers, monitoring: peers, admin: peers },
    external: {
      domain: 'nsq.example.com',
      serviceType: 'LoadBalancer',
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
