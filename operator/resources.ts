import { API_VERSION, PAUSE_ANNOTATION, type NsqCluster, type NsqTopic } from './api/index.js';
import type { KubeObject, Resource } from './kube/resource.js';
import { unmet } from './kube/status.js';

/** As the API server holds them: it has validated them and filled in the defaults. */
export type ClusterObject = Omit<NsqCluster, 'metadata'> & KubeObject;
export type TopicObject = Omit<NsqTopic, 'metadata'> & KubeObject;

export const NSQ_CLUSTERS: Resource<ClusterObject> = {
  apiVersion: API_VERSION,
  kind: 'NsqCluster',
  plural: 'nsqclusters',
};

export const NSQ_TOPICS: Resource<TopicObject> = {
  apiVersion: API_VERSION,
  kind: 'NsqTopic',
  plural: 'nsqtopics',
};

export const PAUSED = unmet('Paused', `Nothing is changed while ${PAUSE_ANNOTATION} is true`);
