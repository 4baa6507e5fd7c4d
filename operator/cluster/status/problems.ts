import {
  MAX_PROBLEMS,
  minCopiesOf,
  nodesToReplace,
  REPLACE_ANNOTATION,
  SKIP_TRIAL_ANNOTATION,
  type Problem,
} from '../../api/index.js';
import { findCondition, type Pod } from '../../kube/built-in.js';
import { isTerminating, type ObjectName } from '../../kube/resource.js';
import { clip } from '../../kube/status.js';
import type { ClusterObject } from '../../resources.js';
import type { Coverage } from '../copies/coverage.js';
import { lossOnRestart } from '../data-place.js';
import { quote } from '../diagnosis/pod-trouble.js';
import { ordinalsBelow } from '../fleet.js';
import { machinesOf } from '../machines/placement.js';
import { nodeName, volumeName } from '../naming.js';
import type { Observed } from './observed.js';
import { listOf, namesOf } from './words.js';

/** What is wrong now, the gravest first. */
export function problemsOf(cluster: ClusterObject, observed: Observed): Problem[] {
  return [
    ...ofMachines(cluster, observed),
    ...ofClaims(observed),
    ...ofSpec(cluster, observed),
    ...ofPods(observed),
    ...ofUnsafeRestarts(observed),
    ...observed.loadBalancers.flatMap(({ service, refusal }) =>
      refusal ? problem(`service/${service}`, 'LoadBalancerFailed', `${service}: ${refusal}`) : [],
    ),
  ]
    .slice(0, MAX_PROBLEMS)
    .map((each) => ({ ...each, message: clip(each.message) }));
}

function ofMachines({ metadata }: ClusterObject, observed: Observed): Problem[] {
  const { placement, nsqdPods, lookupdPods, adminPods, coverage } = observed;
  const pods = [...nsqdPods.values(), ...lookupdPods, ...adminPods];
  return machinesOf(pods).flatMap((machine) => {
    const isHere = ({ spec }: Pod): boolean => spec.nodeName === machine;
    const names = listOf(namesOf(pods.filter(isHere)));
    if (!placement.lost.has(machine)) {
      const message =
        `The operator gets no answer from ${names} on machine ${machine}, which Kubernetes does ` +
        'not call dead. Check the network, and any NetworkPolicy, between them';
      return placement.silent.has(machine)
        ? problem(`node/${machine}`, 'Unreachable', message)
        : [];
    }
    const ordinals = [...nsqdPods].flatMap(([ordinal, pod]) => (isHere(pod) ? [ordinal] : []));
    const localClaims = ordinals
      .filter((ordinal) => placement.localVolumes.has(ordinal))
      .map((ordinal) => volumeName(metadata, ordinal));
    const fate = fateOfMessages(ordinals, metadata, coverage);
    const advice = [
      `Machine ${machine} has stopped answering, so no clients are sent to ${names}.`,
      ordinals.length > 0 &&
        `${fate} If it is gone for good, and switched off, run: kubectl delete node ${machine}`,
      localClaims.length > 0 &&
        !coverage &&
        `and, giving up the messages on its local disk: kubectl delete pvc ${localClaims.join(' ')}`,
    ];
    return problem(`node/${machine}`, 'MachineLost', advice.filter(Boolean).join(' '));
  });
}

function ofClaims({ volumes, replacements, drains, nsqdPods }: Observed): Problem[] {
  return [...volumes].flatMap(([ordinal, claim]) => {
    const { name } = claim.metadata;
    const object = `persistentvolumeclaim/${name}`;
    if (claim.status?.phase === 'Lost') {
      return problem(object, 'VolumeLost', `The PersistentVolume of ${name} no longer exists`);
    }
    const isEmpty = [...replacements, ...drains.filter(({ forced }) => !forced)].some(
      (each) => each.ordinal === ordinal && each.step === 'Removing',
    );
    const pod = nsqdPods.get(ordinal)?.metadata.name;
    if (!isTerminating(claim) || isEmpty || !pod) return [];
    const message =
      `${name} was deleted, and lasts only as long as the pod ${pod}. ` +
      'Do not delete that pod before its messages have been handed over';
    return problem(object, 'ClaimDeleted', message);
  });
}

function ofSpec({ metadata, spec }: ClusterObject, observed: Observed): Problem[] {
  const { trial, movedData, failedRevision, missingClass, openNode, replacements } = observed;
  const object = `nsqcluster/${metadata.name}`;
  const known = [...ordinalsBelow(spec.nsqd.replicas), ...replacements.map((each) => each.ordinal)];
  const nodes = new Set(known.map((ordinal) => nodeName(metadata, ordinal)));
  const strangers = nodesToReplace({ metadata }).filter((name) => !nodes.has(name));
  const { replicas } = spec.nsqd;
  const messages = {
    DataPathChanged:
      movedData &&
      `No node is given the new pod template, as it ${movedData}. Correct nsqd.podTemplate`,
    TrialFailed:
      trial?.outcome === 'Failed' &&
      `No node is restarted, as the new pod template fails in a trial: ${trial.pod} ` +
        `(${trial.cause}). Correct the spec, or set ${SKIP_TRIAL_ANNOTATION}=true to roll anyway`,
    RolloutHalted:
      failedRevision &&
      `No more nodes are restarted, as the pod template failed on ${failedRevision.pod} ` +
        `(${failedRevision.message}). Correct the spec, or try it again with: ` +
        `kubectl rollout restart statefulset/${metadata.name}-nsqd`,
    StorageClassNotFound:
      missingClass && `There is no StorageClass ${missingClass}, so no node can get a new volume`,
    PortOpen:
      openNode &&
      `Port 4151 of ${openNode} lets anyone publish, empty and delete without the admin token, ` +
        'as its image is too old to guard it. Raise or remove spec.image',
    NoSpareNode:
      replicas > 1 &&
      replicas === minCopiesOf(spec.nsqd) &&
      `Each publish needs all ${replicas} nodes, so none is accepted while one restarts or is down. ` +
        'Raise nsqd.replicas, or lower nsqd.minCopies',
    UnknownNode:
      strangers.length > 0 &&
      `${REPLACE_ANNOTATION} names no nsqd pod of this cluster with: ${quote(strangers.join(', '))}`,
  };
  return Object.entries(messages).flatMap(([reason, message]) =>
    message ? problem(object, reason, message) : [],
  );
}

function ofPods({ troubles, trialPods, deployment, admin }: Observed): Problem[] {
  const failed = [...troubles].flatMap(([name, { fault, text }]) =>
    fault && !namesOf(trialPods).includes(name)
      ? problem(`pod/${name}`, fault, `${name}: ${text}`)
      : [],
  );
  const refused = [deployment, admin].flatMap((workload) => {
    const failure = workload && findCondition(workload, 'ReplicaFailure');
    if (!workload || failure?.status !== 'True') return [];
    const { name } = workload.metadata;
    return problem(
      `deployment/${name}`,
      'FailedCreate',
      `${name}: ${quote(failure.message ?? '')}`,
    );
  });
  return [...failed, ...refused];
}

function ofUnsafeRestarts({ nsqdPods, statefulSet }: Observed): Problem[] {
  return [...nsqdPods.values()].flatMap((pod) => {
    const { name } = pod.metadata;
    const loss = lossOnRestart(pod, statefulSet?.spec.template.spec);
    if (loss === undefined) return [];
    const message =
      `${name} is not restarted for any change, as ${loss}. ` +
      `To hand them over and then restart it, name it in the annotation ${REPLACE_ANNOTATION}`;
    return problem(`pod/${name}`, 'RestartUnsafe', message);
  });
}

function problem(object: string, reason: string, message: string): Problem {
  return { object, reason, message };
}

/** What becomes of the messages of these nodes, which are on a lost machine. */
function fateOfMessages(ordinals: number[], cluster: ObjectName, coverage?: Coverage): string {
  if (!coverage) return 'The messages there wait until it is back.';
  const left = ordinals.filter((ordinal) => !coverage.takenOver.has(ordinal));
  if (left.length === 0) return 'Other nodes have taken over the messages there.';
  return left.every((ordinal) => coverage.inTakeover.has(nodeName(cluster, ordinal)))
    ? 'Other nodes are delivering the messages there.'
    : 'The messages there wait until it is back, or until they are taken over.';
}
