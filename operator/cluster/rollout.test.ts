import { expect, test } from '@jest/globals';
import {
  clusterObject,
  DEFAULTS,
  meta,
  nsqdPods,
  statefulSetObject,
} from '../../test/support/nsq-objects.js';
import { nsqdStatefulSet } from './children/nsqd-stateful-set.js';
import { nextRestart, restartReason } from './rollout.js';

function restarted(
  states: string[],
  { desired = states.length, silent = [] as number[], seen = 1 } = {},
) {
  const statefulSet = statefulSetObject(states.length, seen);
  return nextRestart({ statefulSet, pods: nsqdPods(...states), desired, silent })?.metadata.name;
}

test.each([
  ['none when all are current', ['', '', ''], undefined],
  ['the highest first', ['old', 'old', ''], 'demo-nsqd-1'],
  ['none while one is stopping', ['old', 'old', 'old terminating'], undefined],
  ['none while one is being replaced', ['old', 'old', 'missing'], undefined],
  ['none after a bad template took one down', ['old', 'old', 'down'], undefined],
  ['no second one that stumbles meanwhile', ['old', 'old down', 'down'], undefined],
  ['one that is down, with a template that works', ['old down', 'down', ''], 'demo-nsqd-0'],
  ['the broken one once the template is corrected', ['', '', 'old down'], 'demo-nsqd-2'],
  ['one that is down before any that serves', ['old down', 'old', 'old'], 'demo-nsqd-0'],
])('restarts %s', (_, states, expected) => {
  expect(restarted(states)).toBe(expected);
});

test('waits until Kubernetes has seen the template', () => {
  expect(restarted(['old', 'old'], { seen: 0 })).toBeUndefined();
});

test('a draining node neither stalls the roll nor is restarted, unless it is silent', () => {
  expect(restarted(['old', '', 'old down'], { desired: 2 })).toBe('demo-nsqd-0');
  expect(restarted(['', '', 'old down'], { desired: 2 })).toBeUndefined();
  expect(restarted(['', '', 'old down'], { desired: 2, silent: [2] })).toBe('demo-nsqd-2');
});

test.each([
  [{ image: 'b', nsqd: { durability: 'write' } }, 'uid', 'its image and flags changed'],
  [{ nsqd: { resources: { requests: { cpu: 1 } } } }, 'uid', 'its resources changed'],
  [{}, 'new-uid', 'its admin token changed'],
  [{ imagePullPolicy: 'Always' }, 'uid', 'its pod template changed'],
])('gives the reason for %j', (spec, tokenUid, reason) => {
  const build = (from: object, adminTokenUid: string) =>
    nsqdStatefulSet(clusterObject(from), DEFAULTS, { replicas: 3, adminTokenUid }).spec;
  const { template } = build({}, 'uid');
  const pod = {
    metadata: meta('pod', { annotations: template.metadata?.annotations }),
    spec: template.spec ?? { containers: [] },
  };
  expect(restartReason(pod, { metadata: meta('set'), spec: build(spec, tokenUid) })).toBe(reason);
});
