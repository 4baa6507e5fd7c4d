import type { DrainOrder } from '../../../protocol/drain.js';
import { SharedRuns } from '../../common/concurrency.js';
import type { Folder } from './folder.js';
import { Reserve } from './reserve.js';
import { StateFile } from './state-file.js';

export const TOPICS_FOLDER = 'topics';

interface NodeState {
  /** No message id at or above this count has been given out. */
  idCeiling: number;
  drain: DrainOrder;
}

/** The top of a data directory: what the node itself must remember, and the topics' folder. */
export class NodeStore {
  /** Change it, then `save`. */
  readonly state: NodeState;
  readonly topics: Folder;
  readonly reserve: Reserve;

  private readonly stateFile: StateFile<NodeState>;
  private readonly saves = new SharedRuns(() =>
    this.stateFile.save(this.state, { evenIfUnchanged: true }),
  );

  constructor(
    readonly root: Folder,
    reserveBytes: number,
  ) {
    this.reserve = new Reserve(root, reserveBytes);
    this.stateFile = new StateFile(root, 'node.state');
    this.state = this.stateFile.load() ?? { idCeiling: 0, drain: { phase: 'serving', peers: [] } };
    this.topics = root.subfolder(TOPICS_FOLDER);
  }

  /** Always writes, so its success also shows that the disk works. */
  save(): Promise<void> {
    return this.saves.run();
  }
}
