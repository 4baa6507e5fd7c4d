import { copiesOf, type NsqClusterSpec } from '../api/index.js';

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
  /** For copies: the nodes' HTTP addresses, and where this one runs. */
  peers: { addresses: string[]; machine: string; zone?: string };
  /** Absent where the spec's Secret cannot be had. */
  tls?: { directory: string; httpsAddress: string };
}

export interface LookupdWiring extends Wiring {
  /** A duration, such as `40s`. */
  warmUp?: string;
  adminTokenFile?: string;
}

export interface AdminWiring {
  httpAddress: string;
  adminTokenFile: string;
  lookupdAddresses: string[];
  /** Without any, it calls the nodes that the lookupds list. */
  nsqdAddresses: string[];
}

/** go-nsq asks lookupd every 60 s, after a first delay of up to 18 s. The rest is to connect. */
const DEFAULT_WAIT_FOR_CONSUMERS = '90s';

export function nsqdFlags(spec: NsqClusterSpec, wiring: NsqdWiring): string[] {
  const { nsqd, tls, auth } = spec;
  return [
    ...addressFlags(wiring),
    `--node-id=${wiring.nodeId}`,
    `--data-path=${wiring.dataPath}`,
    `--admin-token-file=${wiring.adminTokenFile}`,
    ...(spec.requireAdminToken ? ['--require-admin-token'] : []),
    ...wiring.lookupdAddresses.map((address) => `--lookupd-tcp-address=${address}`),
    ...(nsqd.durability === 'fsync' ? ['--sync-every=1'] : []),
    ...copiesFlags(nsqd, wiring.peers),
    ...tlsFlags(tls, wiring.tls),
    ...(auth?.addresses.map((address) => `--auth-http-address=${address}`) ?? []),
    ...(auth ? [`--auth-http-request-method=${auth.requestMethod.toLowerCase()}`] : []),
    ...(nsqd.extraFlags ?? []),
  ];
}

/** The flags that an earlier release's nsqd, which `spec.image` may name, would refuse. */
export function optionalNsqdFlags(spec: NsqClusterSpec): string[] {
  return [
    ...(guardsPlainHttp(spec) ? ['--guard-plain-http'] : []),
    ...((spec.tls ?? spec.auth) ? ['--encrypt-handover'] : []),
    `--wait-for-consumers=${waitForConsumersOf(spec)}`,
    ...rebuildFlags(spec),
  ];
}

/** None unless the spec sets the field, so that its default changes no pod. */
export function rebuildFlags({ nsqd }: NsqClusterSpec): string[] {
  const isSet = copiesOf(nsqd) > 1 && nsqd.rebuildAfter !== undefined;
  return isSet ? [`--rebuild-after=${nsqd.rebuildAfter}`] : [];
}

/** By default the plain port is no way around TLS or the auth server. */
export function guardsPlainHttp({ nsqd, tls, auth }: NsqClusterSpec): boolean {
  return nsqd.guardPlainHttp ?? (auth !== undefined || tls?.required === true);
}

/** A duration, such as `90s`. */
export function waitForConsumersOf({ nsqd }: NsqClusterSpec): string {
  return nsqd.waitForConsumers ?? DEFAULT_WAIT_FOR_CONSUMERS;
}

export function lookupdFlags(spec: NsqClusterSpec, wiring: LookupdWiring): string[] {
  const { lookupd, requireAdminToken } = spec;
  return [
    ...addressFlags(wiring),
    ...(requireAdminToken && wiring.adminTokenFile !== undefined
      ? [`--admin-token-file=${wiring.adminTokenFile}`, '--require-admin-token']
      : []),
    ...(wiring.warmUp === undefined ? [] : [`--warm-up=${wiring.warmUp}`]),
    ...(lookupd.extraFlags ?? []),
  ];
}

export function adminFlags({ admin, tls, auth }: NsqClusterSpec, wiring: AdminWiring): string[] {
  return [
    `--http-address=${wiring.httpAddress}`,
    `--admin-token-file=${wiring.adminTokenFile}`,
    ...wiring.lookupdAddresses.map((address) => `--lookupd-http-address=${address}`),
    ...wiring.nsqdAddresses.map((address) => `--nsqd-http-address=${address}`),
    // Only `nsqube dev` runs it without the field.
    ...(admin ? [`--read-only=${String(admin.readOnly)}`] : []),
    // It must not be a way around what guards the messages, unless the spec says so.
    ...(admin ? [`--show-messages=${String(admin.showMessages ?? !(tls ?? auth))}`] : []),
    ...(admin?.extraFlags ?? []),
  ];
}

/** Never among the optional flags: an image that cannot keep copies must fail, not run without. */
function copiesFlags(nsqd: NsqClusterSpec['nsqd'], peers: NsqdWiring['peers']): string[] {
  if (copiesOf(nsqd) === 1) return [];
  const { minCopies, takeoverAfter } = nsqd;
  return [
    `--copies=${copiesOf(nsqd)}`,
    ...(minCopies === undefined ? [] : [`--min-copies=${minCopies}`]),
    ...(takeoverAfter === undefined ? [] : [`--takeover-after=${takeoverAfter}`]),
    ...peers.addresses.map((address) => `--peer-address=${address}`),
    `--machine=${peers.machine}`,
    ...(peers.zone === undefined ? [] : [`--zone=${peers.zone}`]),
  ];
}

function tlsFlags(tls: NsqClusterSpec['tls'], wiring: NsqdWiring['tls']): string[] {
  if (!tls || !wiring) return [];
  const { directory, httpsAddress } = wiring;
  return [
    `--https-address=${httpsAddress}`,
    `--tls-cert=${directory}/tls.crt`,
    `--tls-key=${directory}/tls.key`,
    // `true` would close the plain HTTP routes through which the operator manages topics.
    `--tls-required=${tls.required ? 'tcp-https' : 'false'}`,
    ...(tls.verifyClients
      ? [`--tls-root-ca-file=${directory}/ca.crt`, '--tls-client-auth-policy=require-verify']
      : []),
  ];
}

function addressFlags(wiring: Wiring): string[] {
  return [
    `--tcp-address=${wiring.tcpAddress}`,
    `--http-address=${wiring.httpAddress}`,
    `--broadcast-address=${wiring.broadcastAddress}`,
  ];
}
