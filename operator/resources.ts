import { API_VERSION, type NsqCluster, type NsqTopic } from './api/index.js';
import type { KubeObject, Resource } from './kube/resource.js';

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
