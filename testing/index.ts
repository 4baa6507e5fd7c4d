export { startCluster, type ClusterOptions, type TestCluster } from './cluster.js';
export type { DeadLetter } from './dead-letters.js';
export type { TestNode } from './node.js';
export type { ChannelDeclaration, Limits, TopicDeclaration } from './topics.js';
