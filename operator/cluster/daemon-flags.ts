import type { NsqClusterSpec } from '../api/index.js';

/** Where a daemon runs: all that differs between a pod and a process of `nsqube dev`. */
interface Wiring {
  tcpAddress: string;
  httpAddress: string;
  broadcastAddress: string;
}

export interface NsqdWiring extends Wiring {
  nodeId: string;
  dataPath: string;
  adminTokenFile: string;
  lookupdAddresses: string[];
}

export interface LookupdWiring extends Wiring {
  /** A duration, such as `40s`. */
  warmUp?: string;
}

export function nsqdFlags({ nsqd }: NsqClusterSpec, wiring: NsqdWiring): string[] {
  return [
    ...addressFlags(wiring),
    `--node-id=${wiring.nodeId}`,
    `--data-path=${wiring.dataPath}`,
    `--admin-token-file=${wiring.adminTokenFile}`,
    ...wiring.lookupdAddresses.map((address) => `--lookupd-tcp-address=${address}`),
    ...(nsqd.durability === 'fsync' ? ['--sync-every=1'] : []),
    ...(nsqd.extraFlags ?? []),
  ];
}

export function lookupdFlags({ lookupd }: NsqClusterSpec, wiring: LookupdWiring): string[] {
  return [
    ...addressFlags(wiring),
    ...(wiring.warmUp === undefined ? [] : [`--warm-up=${wiring.warmUp}`]),
    ...(lookupd.extraFlags ?? []),
  ];
}

function addressFlags(wiring: Wiring): string[] {
  return [
    `--tcp-address=${wiring.tcpAddress}`,
    `--http-address=${wiring.httpAddress}`,
    `--broadcast-address=${wiring.broadcastAddress}`,
  ];
}
