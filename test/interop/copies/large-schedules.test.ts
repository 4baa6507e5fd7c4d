import { scenario } from '../../copies/cluster.js';
import { expectAllInPlace, restart, startWithDeferred } from '../../copies/large-schedules.js';

/** The default is enough for a state and a checkpoint to take several turns of the event loop. */
const COUNT = Number(process.env.NSQUBE_DEFERRED ?? 100_000);

scenario(
  `with ${COUNT} deferred messages on each node, a restart makes no node take another over`,
  async ({ sandbox }) => {
    const nodes = await startWithDeferred(sandbox, COUNT);
    await restart(nodes[0], nodes);
    await expectAllInPlace(nodes, COUNT);
  },
  240_000 + COUNT,
);
