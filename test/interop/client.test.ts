import { Cluster, type Daemons } from '../client/cluster.js';
import { clientSuite } from '../client/suite.js';
import { BUILD_TIMEOUT_MS } from '../peers/peers.js';
import { goLookupd, goNsqd } from './go-daemons.js';

const goDaemons: Daemons = {
  areOurs: false,
  lookupd: goLookupd,
  async nsqd(sandbox, ...flags) {
    const kept = [...flags, `--data-path=${sandbox.directory()}`];
    let running = await goNsqd(sandbox, ...kept);
    kept.push(`--tcp-address=${running.tcpAddress}`, `--http-address=${running.httpAddress}`);
    return {
      ...running,
      stop: (signal) => running.stop(signal),
      async restart(signal) {
        await running.stop(signal);
        running = await goNsqd(sandbox, ...kept);
      },
    };
  },
};

clientSuite(new Cluster(goDaemons, BUILD_TIMEOUT_MS));
