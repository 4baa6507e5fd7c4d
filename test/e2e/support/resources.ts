import { expect } from '@jest/globals';
import type { Condition } from '../../../operator/kube/status.js';
import { until, type Namespace } from './namespace.js';

/** Long enough for a pod's back-off and the operator's, one after the other, on a busy machine. */
const CONDITION_TIMEOUT_MS = 240_000;

export const manifest = (kind: string, name: string, spec: object) => ({
  apiVersion: 'nsqube.dev/v1',
  kind,
  metadata: { name },
  spec,
});

export const patch = (namespace: Namespace, resource: string, change: object) =>
  namespace.kubectl('patch', resource, '--type=merge', `--patch=${JSON.stringify(change)}`);

/** `null` removes the annotation. */
export const annotate = (namespace: Namespace, resource: string, key: string, to: string | null) =>
  patch(namespace, resource, { metadata: { annotations: { [key]: to } } });

/** Has the resource reconciled now, instead of at its next poll. */
export const nudge = (namespace: Namespace, resource: string) =>
  annotate(namespace, resource, 'nudged', String(performance.now()));

/** Waits until the condition speaks of the present spec and gives this reason. Gives the status. */
export function untilReason(
  namespace: Namespace,
  resource: string,
  reason: string,
  { type = 'Ready', message = /./ } = {},
) {
  return until(async () => {
    const { metadata, status } = await namespace.get(resource);
    expect(status?.conditions?.find((each: Condition) => each.type === type)).toMatchObject({
      reason,
      message: expect.stringMatching(message),
      observedGeneration: metadata.generation,
    });
    return status;
  }, CONDITION_TIMEOUT_MS);
}

/** The sorted names of a kind's objects. */
export async function namesOf(namespace: Namespace, kind: string): Promise<string[]> {
  const { items } = await namespace.get(kind);
  return items.map((item: { metadata: { name: string } }) => item.metadata.name).sort();
}

/** Changes if any nsqd pod is replaced, or its container restarts. */
export async function nodeLives(namespace: Namespace) {
  return (await namespace.pods('nsqd')).map(
    ({ metadata, status }) => `${metadata?.uid} ${status?.containerStatuses?.[0]?.restartCount}`,
  );
}
