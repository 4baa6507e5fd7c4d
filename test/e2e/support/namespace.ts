import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import type { V1Pod } from '@kubernetes/client-node';
import { eventually } from '../../support/eventually.js';
import { kubectl, run } from './commands.js';

const REQUEST_TIMEOUT_MS = 10_000;

/** Waits at the pace of Kubernetes. */
export const until = <T>(check: () => T | Promise<T>, timeoutMs = 120_000) =>
  eventually(check, { timeoutMs, intervalMs: 250 });

export const nameOf = (pod: V1Pod) => pod.metadata!.name!;

export const isServing = (pod: V1Pod) =>
  !pod.metadata?.deletionTimestamp &&
  !!pod.status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True');

/** One namespace. Its pods are reached through the API server, as kind allows no other way. */
export class Namespace {
  constructor(
    readonly name: string,
    /** The URL of a `kubectl proxy`. */
    private readonly proxy: string,
  ) {}

  create(podSecurity: 'restricted' | 'privileged') {
    const labels = { 'pod-security.kubernetes.io/enforce': podSecurity };
    return this.apply({
      apiVersion: 'v1',
      kind: 'Namespace',
      metadata: { name: this.name, labels },
    });
  }

  delete() {
    return kubectl('delete', 'namespace', this.name, '--ignore-not-found', '--timeout=120s');
  }

  kubectl(...args: string[]) {
    return kubectl(`--namespace=${this.name}`, ...args);
  }

  apply(manifest: object, ...flags: string[]) {
    const args = [`--namespace=${this.name}`, 'apply', '--filename=-', ...flags];
    return run('kubectl', args, JSON.stringify(manifest));
  }

  async get(resource: string) {
    return JSON.parse(await this.kubectl('get', resource, '--output=json'));
  }

  async pod(name: string): Promise<V1Pod> {
    return JSON.parse(await request(`${this.podsUrl}/${name}`));
  }

  /** nsqube's pods of one component, ordered by name. */
  async pods(component: 'nsqd' | 'lookupd' | 'admin' | 'operator'): Promise<V1Pod[]> {
    return JSON.parse(await request(`${this.podsUrl}?${selecting(component)}`)).items;
  }

  /** Gives the component's pods after each change to any of them, starting from none. */
  async *watchPods(component: string, signal: AbortSignal) {
    const response = await fetch(`${this.podsUrl}?watch=true&${selecting(component)}`, { signal });
    if (!response.ok) throw new Error(`The watch was refused: ${await response.text()}`);
    const pods = new Map<string, V1Pod>();
    const input = Readable.fromWeb(response.body!);
    try {
      for await (const line of createInterface({ input })) {
        const { type, object } = JSON.parse(line);
        if (type === 'ERROR') throw new Error(`The watch failed: ${line}`);
        if (type === 'DELETED') pods.delete(nameOf(object));
        else pods.set(nameOf(object), object);
        yield [...pods.values()];
      }
    } finally {
      input.destroy();
    }
  }

  /** The URL of a route on the pod's port named `http`. */
  urlOf(pod: V1Pod, route: string) {
    const ports = pod.spec!.containers.flatMap((container) => container.ports ?? []);
    const port = ports.find(({ name }) => name === 'http');
    if (!port) throw new Error(`${nameOf(pod)} has no port named http.`);
    return `${this.podsUrl}/${nameOf(pod)}:${port.containerPort}/proxy${route}`;
  }

  async read<T>(pod: V1Pod, route: string): Promise<T> {
    return JSON.parse(await request(this.urlOf(pod, route)));
  }

  post(pod: V1Pod, route: string, body?: string) {
    return request(this.urlOf(pod, route), { method: 'POST', body });
  }

  private get podsUrl() {
    return `${this.proxy}/api/v1/namespaces/${this.name}/pods`;
  }
}

function selecting(component: string) {
  const labelSelector = `app.kubernetes.io/name=nsqube,app.kubernetes.io/component=${component}`;
  return new URLSearchParams({ labelSelector });
}

export async function request(url: string, init?: RequestInit) {
  const response = await fetch(url, { ...init, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
  const text = await response.text();
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${text}`);
  return text;
}
