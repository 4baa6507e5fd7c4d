import { expect, test } from '@jest/globals';
import {
  clusterObject,
  meta,
  nsqdPods,
  podObject,
  statefulSetObject,
} from '../../test/support/nsq-objects.js';
import { clusterStatus, type Observed } from './cluster-status.js';

const converged: Observed = {
  statefulSet: statefulSetObject(2),
  deployment: {
    metadata: meta('demo-lookupd'),
    spec: { selector: {}, template: {} },
    status: { observedGeneration: 1, updatedReplicas: 1 },
  },
  nsqdPods: nsqdPods('', ''),
  lookupdPods: [podObject('demo-lookupd-x')],
  adminPods: [],
  drains: [],
  storage: { verdict: { holds: true, reason: 'Sized', message: '' } },
};
const cluster = (replicas = 2) => clusterObject({ nsqd: { replicas }, lookupd: { replicas: 1 } });

function summary(observed: Partial<Observed>, replicas?: number) {
  const [ready, available] =
    clusterStatus(cluster(replicas), { ...converged, ...observed }).conditions ?? [];
  return `${ready?.status}/${available?.status} ${ready?.reason}: ${ready?.message}`;
}

test.each<[Partial<Observed>, string]>([
  [{}, 'True/True Running: 2 nsqd and 1 lookupd pods are ready'],
  [
    { nsqdPods: nsqdPods('down', 'missing') },
    'False/False WaitingForPods: Waiting for demo-nsqd-0 (NotReady), demo-nsqd-1 (not created)',
  ],
  [{ lookupdPods: [] }, 'False/False WaitingForPods: Waiting for 1 of demo-lookupd (not created)'],
  [
    { statefulSet: statefulSetObject(2, 0) },
    'False/True Updating: Kubernetes is taking up the change',
  ],
  [
    { nsqdPods: nsqdPods('old', '') },
    'False/True RollingUpdate: 1 of 2 nsqd and 1 of 1 lookupd pods are updated',
  ],
  [
    { drains: [{ ordinal: 2, since: '', step: 'HandingOver', remaining: 40 }] },
    'False/True ScalingDown: demo-nsqd-2: HandingOver, 40 messages left',
  ],
  [
    { drains: [{ ordinal: 2, since: '', step: 'Sealing', blocked: 'no answer' }] },
    'False/True DrainBlocked: demo-nsqd-2: Sealing (no answer)',
  ],
])('case %#', (observed, expected) => {
  expect(summary(observed)).toBe(expected);
});

test('a cluster that asks for nsqadmin is not ready without it, but is available', () => {
  const withAdmin = clusterObject({ ...cluster().spec, admin: {} });
  const conditions = (...adminPods: Observed['adminPods']) =>
    clusterStatus(withAdmin, { ...converged, admin: converged.deployment, adminPods }).conditions;
  expect(conditions()?.[0]?.message).toBe('Waiting for demo-admin (not created)');
  expect(conditions(podObject('demo-admin-x', 'down'))?.slice(0, 2)).toMatchObject([
    { status: 'False', message: 'Waiting for demo-admin-x (NotReady)' },
    { status: 'True' },
  ]);
  expect(conditions(podObject('demo-admin-x'))?.[0]?.reason).toBe('Running');
});

test('a cluster scaled to 0 is ready once its pods are gone, but not available', () => {
  expect(summary({ nsqdPods: nsqdPods('terminating') }, 0)).toMatch(/^False\/False ScalingDown/);
  expect(summary({ nsqdPods: nsqdPods() }, 0)).toMatch(/^True\/False ScaledToZero/);
});
