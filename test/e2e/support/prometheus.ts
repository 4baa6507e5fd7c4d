import { writeFile } from 'node:fs/promises';
import path from 'node:path';
import type { V1Pod } from '@kubernetes/client-node';
import type { Sandbox } from '../../support/daemons.js';
import { serve } from './commands.js';
import type { Installation } from './installation.js';
import { nameOf, request, type Namespace } from './namespace.js';

/** Starts Prometheus on this machine, to scrape the pods of now through the API server. */
export async function startPrometheus({ sandbox, system, app }: Installation) {
  const jobs = [await job(system, 'operator'), await job(app, 'lookupd'), await job(app, 'nsqd')];
  return runPrometheus(sandbox, jobs);
}

export async function runPrometheus(sandbox: Sandbox, jobs: object[]) {
  const config = { global: { scrape_interval: '2s' }, scrape_configs: jobs };
  const folder = sandbox.directory();
  const configFile = path.join(folder, 'prometheus.yaml');
  await writeFile(configFile, JSON.stringify(config));
  const flags = [
    `--config.file=${configFile}`,
    `--storage.tsdb.path=${path.join(folder, 'data')}`,
    '--web.listen-address=127.0.0.1:0',
  ];
  const url = await serve(sandbox, 'prometheus', flags, /"Listening on".* address=(\S+)/);

  return {
    /** Gives the value of each series of the result, under its label values joined by `/`. */
    async query(query: string): Promise<Record<string, number>> {
      const reply = await request(`${url}/api/v1/query?${new URLSearchParams({ query })}`);
      const series: { metric: object; value: [number, string] }[] = JSON.parse(reply).data.result;
      return Object.fromEntries(
        series.map(({ metric, value }) => [Object.values(metric).join('/'), Number(value[1])]),
      );
    },
  };
}

export type Prometheus = Awaited<ReturnType<typeof startPrometheus>>;

async function job(namespace: Namespace, component: 'operator' | 'lookupd' | 'nsqd') {
  const target = (pod: V1Pod) => {
    const { host, pathname } = new URL(namespace.urlOf(pod, '/metrics'));
    return { targets: [host], labels: { instance: nameOf(pod), __metrics_path__: pathname } };
  };
  return { job_name: component, static_configs: (await namespace.pods(component)).map(target) };
}
