import type { Member } from '../members.js';

export interface Node extends Member {
  /** The host name that the node must report as its own. */
  broadcastAddress: string;
}

export interface Volume {
  uid: string;
  /** Whether there is storage behind the claim. Without any, no node has ever run on it. */
  bound: boolean;
}

/** All that a scale-down knows of a cluster. Nodes and volumes are by ordinal. */
export interface Fleet {
  observedAt: Date;
  /** The spec's replicas. Nodes from this ordinal up are leaving. */
  desired: number;
  /** Whether a person has said that this node, if it is leaving, may go undrained. */
  isForced: (ordinal: number) => boolean;
  /** The StatefulSet's replicas. */
  replicas: number;
  /** Every nsqd pod that exists, even if it is shutting down. */
  nodes: Map<number, Node>;
  volumes: Map<number, Volume>;
  lookupds: Member[];
}
