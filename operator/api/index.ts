export {
  forcedNodes,
  isPaused,
  nodesToReplace,
  PAUSE_ANNOTATION,
  REPLACE_ANNOTATION,
  SKIP_TRIAL_ANNOTATION,
  skipsTrial,
} from './annotations.js';
export { API_GROUP, API_VERSION } from './common.js';
export type { Resources } from './component.js';
export { copiesOf, minCopiesOf } from './copies.js';
export { kubernetesOnlyFields } from './kubernetes-only.js';
export {
  nsqClusterSchema,
  PULL_POLICIES,
  type NsqCluster,
  type NsqClusterSpec,
  type PullPolicy,
} from './nsq-cluster.js';
export {
  DRAIN_STEPS,
  MAX_NODES,
  MAX_PROBLEMS,
  type Drain,
  type DrainStep,
  type FailedRevision,
  type NsqClusterStatus,
  type Problem,
  type Replacement,
  type Takeover,
  type TierStatus,
} from './nsq-cluster-status.js';
export { queueLimitsOf } from './queue-limits.js';
export { nsqTopicSchema, topicNameOf, type NsqTopic } from './nsq-topic.js';
