import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from '@jest/globals';
import { kubectl } from './commands.js';
import type { Installation } from './installation.js';
import { until } from './namespace.js';
import { sigkill } from './peer-pods.js';

/** Kills the API server of the suite's cluster, and waits for the one that replaces it. */
export async function killApiServer({ faults }: Installation) {
  const startTime = async () =>
    /^process_start_time_seconds (.+)$/m.exec(await kubectl('get', '--raw=/metrics'))![1];
  const before = await startTime();
  const selector = ['--namespace=kube-system', '--selector=component=kube-apiserver'];
  const [pod] = JSON.parse(await kubectl('get', 'pods', ...selector, '--output=json')).items;
  // The killer cannot report back to the server that it killed.
  if (pod) await sigkill(faults, pod).catch(() => undefined);
  else process.kill(localApiServer(), 'SIGKILL');
  await until(async () => {
    expect(await startTime()).not.toBe(before);
    await kubectl('get', '--raw=/readyz');
  }, 240_000);
}

/** On the local cluster it is a process, whose id lies beside the kubeconfig. */
function localApiServer() {
  const state = path.dirname(process.env.NSQUBE_E2E_KUBECONFIG!);
  const pid = Number(readFileSync(path.join(state, 'kube-apiserver.pid'), 'utf8'));
  expect(readFileSync(`/proc/${pid}/comm`, 'utf8')).toBe('kube-apiserver\n');
  return pid;
}
