import type { Namespace } from './namespace.js';

const LOGS = ['logs', '--prefix', '--ignore-errors', '--max-log-requests=20'];
const OPERATOR = '--selector=app.kubernetes.io/component=operator';
const OTHER_PODS = '--selector=app.kubernetes.io/component!=operator';

const QUESTIONS = [
  ['get', 'pods,persistentvolumeclaims,nsqclusters,nsqtopics', '--output=wide'],
  ['get', 'nsqclusters', '--output=jsonpath={.items[*].status}'],
  ['events'],
  [...LOGS, OPERATOR, '--tail=200'],
  [...LOGS, OTHER_PODS, '--tail=30'],
  [...LOGS, '--selector=app.kubernetes.io/name=nsqube', '--previous', '--tail=30'],
];

/** Describes the namespaces for whoever reads a failure. Never throws. */
export async function diagnose(namespaces: Namespace[]) {
  let report = '';
  for (const namespace of namespaces) {
    for (const question of QUESTIONS) {
      const answer = await namespace.kubectl('--request-timeout=10s', ...question).catch(String);
      if (answer) report += `\n--- kubectl -n ${namespace.name} ${question.join(' ')}\n${answer}\n`;
    }
  }
  if (report.includes('ErrImageNeverPull')) {
    report += '\nThe cluster lacks an image: run test/e2e/load-images.\n';
  }
  return report;
}
