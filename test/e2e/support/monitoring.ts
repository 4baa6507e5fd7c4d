import { expect } from '@jest/globals';
import type { V1Pod } from '@kubernetes/client-node';
import { run } from './commands.js';
import type { Installation } from './installation.js';
import { nameOf, until, type Namespace } from './namespace.js';
import { runPrometheus } from './prometheus.js';

interface Dashboard {
  templating: { list: { type: string; query: string }[] };
  panels: { targets?: { expr: string }[] }[];
}

const METRIC_NAME = /\b(?:nsq|nsqube|process|nodejs)_(?!cluster\b)\w+/g;

/**
 * Has Prometheus scrape as the installed PodMonitor says, then runs every query of the installed
 * dashboard and alerts. The test stands in for the Prometheus Operator and for pod discovery.
 */
export async function expectWorkingQueries(installation: Installation, cluster: string) {
  const { sandbox, system, app } = installation;
  expect(
    await run('promtool', ['test', 'rules', 'charts/nsqube/files/alerts.test.yaml']),
  ).toContain('SUCCESS');
  const { query } = await runPrometheus(sandbox, [await scrapeConfig(system, app)]);

  const { data } = await system.get('configmap/nsqube-operator-dashboard');
  const { templating, panels }: Dashboard = JSON.parse(data['nsqube.json']);
  const variables = { namespace: app.name, cluster, topic: '.*', __rate_interval: '1m' };
  const shown = [
    ...panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr)),
    ...templating.list
      .filter(({ type }) => type === 'query')
      .map(({ query }) => query.replace(/^label_values\((.*), (\w+)\)$/, 'count by ($2) ($1)')),
  ].map((expr) => expr.replace(/\$(\w+)/g, (_, name: keyof typeof variables) => variables[name]));
  expect(shown.length).toBeGreaterThan(20);
  for (const expr of shown) {
    await until(async () => expect([expr, await query(expr)]).not.toEqual([expr, {}]));
  }

  const { groups } = (await system.get('prometheusrule/nsqube-operator')).spec;
  const alerts: { alert: string; expr: string }[] = groups[0].rules;
  for (const { alert, expr } of alerts) {
    const names = expr.match(METRIC_NAME) ?? [];
    expect(names).not.toEqual([]);
    for (const name of names) expect([name, await query(name)]).not.toEqual([name, {}]);
    // The cluster is healthy.
    await until(async () => expect([alert, await query(expr)]).toEqual([alert, {}]));
  }
}

async function scrapeConfig(system: Namespace, app: Namespace) {
  const { selector, podMetricsEndpoints } = (await system.get('podmonitor/nsqube-operator')).spec;
  const [{ port, honorLabels, relabelings }] = podMetricsEndpoints;
  expect(port).toBe('http');
  const targets = [];
  for (const namespace of [system, app]) {
    const pods: V1Pod[] = (await namespace.get('pods')).items;
    for (const pod of pods) {
      const labels = pod.metadata?.labels ?? {};
      if (Object.entries(selector.matchLabels).some(([key, value]) => labels[key] !== value))
        continue;
      const { host, pathname } = new URL(namespace.urlOf(pod, '/metrics'));
      const discovered = Object.entries(labels).map(([key, value]) => [
        `__meta_kubernetes_pod_label_${key.replace(/\W/g, '_')}`,
        value,
      ]);
      const identity = { namespace: namespace.name, pod: nameOf(pod), __metrics_path__: pathname };
      targets.push({ targets: [host], labels: { ...identity, ...Object.fromEntries(discovered) } });
    }
  }
  return {
    job_name: 'nsqube',
    honor_labels: honorLabels,
    static_configs: targets,
    relabel_configs: relabelings.map(
      ({ sourceLabels, targetLabel, ...rest }: Record<string, unknown>) => ({
        source_labels: sourceLabels,
        target_label: targetLabel,
        ...rest,
      }),
    ),
  };
}
