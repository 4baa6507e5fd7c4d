export const LOOKUPD_MAGIC = '  V1';

/** What an nsqd and a lookupd each say of themselves in IDENTIFY. */
export interface PeerIdentity {
  hostname: string;
  broadcast_address: string;
  tcp_port: number;
  http_port: number;
  version: string;
}

export interface ProducerEntry extends PeerIdentity {
  remote_address: string;
}

export interface LookupReply {
  channels: string[];
  producers: ProducerEntry[];
}

/** An entry of `/nodes`. `tombstones[i]` belongs to `topics[i]`. */
export interface NodeEntry extends ProducerEntry {
  topics: string[];
  tombstones: boolean[];
}
