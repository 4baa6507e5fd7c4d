import { tmpdir } from 'node:os';
import path from 'node:path';
import { kubectl, run } from './commands.js';

/** The real definitions of the kinds that the chart and the examples use, from their Go modules. */
const SOURCES = [
  {
    module: 'github.com/kedacore/keda/v2@v2.17.2',
    sum: 'h1:xlrcK5TKABJF9PebK79sgL07s/csGjL3H4m72OkZXxk=',
    files: ['config/crd/bases/keda.sh_scaledobjects.yaml'],
  },
  {
    module: 'github.com/prometheus-operator/prometheus-operator@v0.85.0',
    sum: 'h1:M5xLCLEoaW2IJfnuCwFzzpL+jSVQu3KGT84Pye+fW8s=',
    files: ['podmonitors', 'prometheusrules'].map(
      (plural) => `example/prometheus-operator-crd/monitoring.coreos.com_${plural}.yaml`,
    ),
  },
  {
    module: 'github.com/cert-manager/cert-manager@v1.19.1',
    sum: 'h1:Txh8L/nLWTDcb7ZnXuXbTe15BxQnLbLirXmbNk0fGgY=',
    files: ['deploy/crds/cert-manager.io_certificates.yaml'],
  },
];

/** Installs the definitions alone: their controllers do not run. */
export async function installForeignCrds() {
  const flags: string[] = [];
  for (const { module, sum, files } of SOURCES) {
    const reply = await run('go', ['-C', tmpdir(), 'mod', 'download', '-json', module]);
    const { Dir: folder, Sum: actual } = JSON.parse(reply);
    if (actual !== sum) throw new Error(`${module} has the checksum ${actual}, not ${sum}.`);
    flags.push(...files.map((file) => `--filename=${path.join(folder, file)}`));
  }
  await kubectl('apply', '--server-side', ...flags);
  await kubectl('wait', '--for=condition=Established', '--timeout=120s', ...flags);
}
