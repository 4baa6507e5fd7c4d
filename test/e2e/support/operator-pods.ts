import { expect } from '@jest/globals';
import type { V1Pod } from '@kubernetes/client-node';
import type { Installation } from './installation.js';
import { nameOf, request, until, type Namespace } from './namespace.js';
import { nudge } from './resources.js';

export const LEASE = 'lease/nsqube-operator';

/** The sum of the pod's samples whose name and labels match. */
export async function metric(system: Namespace, pod: V1Pod, series: RegExp) {
  const lines = (await request(system.urlOf(pod, '/metrics'))).split('\n');
  return lines
    .filter((line) => !line.startsWith('#') && series.test(line))
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

/** Waits for an operator pod that holds the Lease and knows it. */
export function leader(system: Namespace) {
  return until(async () => {
    const [holder] = (await system.get(LEASE)).spec.holderIdentity.split('_');
    const pod = (await system.pods('operator')).find((each) => nameOf(each) === holder)!;
    expect(pod.metadata?.deletionTimestamp).toBeUndefined();
    expect(await metric(system, pod, /^nsqube_operator_leader /)).toBe(1);
    return pod;
  });
}

/** Has a resource reconciled this often, so that a test can say what the operator did not do. */
export async function reconcile(
  { system, app }: Pick<Installation, 'system' | 'app'>,
  resource: string,
  times: number,
) {
  const pod = await leader(system);
  const series = new RegExp(
    `^nsqube_operator_reconciles_total.*"${resource.split('/')[0]}".*success`,
  );
  for (let round = 0; round < times; round++) {
    const before = await metric(system, pod, series);
    await nudge(app, resource);
    await until(async () => expect(await metric(system, pod, series)).toBeGreaterThan(before));
  }
}
