import { ApiError, NoAnswerError, type NsqdApi } from '../../client/index.js';
import type { ImportedMessage } from '../../protocol/transfer.js';
import type { Node } from '../cluster/cluster.js';
import { describe, type QueueName } from '../cluster/survey.js';
import { counted } from '../terminal/text.js';
import type { Session } from './admin-tool.js';
import type { Entry } from './export-file.js';

/** The refusals that one message causes for its whole batch. */
const MESSAGE_FAULTS = new Map([
  ['BODY_TOO_BIG', "it is larger than the node's --max-msg-size"],
  ['MSG_TOO_BIG', "it is larger than the node's --max-msg-size"],
  ['INVALID_DEFER', "its due_at is further off than the node's --max-req-timeout"],
]);

/** Stores batches of messages in one queue, on each of its nodes in turn. */
export class Importer {
  imported = 0;
  private hasRestamped = false;

  private constructor(
    readonly queue: QueueName,
    /** The one whose turn it is comes first. */
    private readonly nodes: Node[],
    private readonly session: Session,
  ) {}

  /**
   * Only nodes that have the queue take part, as it would be new on others, and have no limits.
   * Dead letters go to their `homes`, if there are any.
   */
  static async open(queue: QueueName, homes: Node[], session: Session): Promise<Importer> {
    const { cluster, survey } = session;
    if (homes.length > 0) {
      await cluster.ask(homes, ({ api }) => createOn(api, queue));
      return new Importer(queue, [...homes], session);
    }
    const having = survey.partsOf(queue);
    if (having.length > 0) return new Importer(queue, having, session);
    const havingTopic = survey.partsOf({ topic: queue.topic });
    const nodes = havingTopic.length > 0 ? havingTopic : survey.nodes;
    await cluster.ask(cluster.lookupds, ({ api }) => createOn(api, queue));
    await cluster.ask(nodes, ({ api }) => createOn(api, queue));
    return new Importer(queue, [...nodes], session);
  }

  /** Goes in order, so when it throws, all that follow the `imported` ones are still to do. */
  async store(entries: readonly Entry[]): Promise<void> {
    const full = new Set<Node>();
    for (let [rest, most] = [entries, entries.length]; rest.length > 0;) {
      this.session.stop.throwIfAborted();
      const [node, batch] = [this.next(full), rest.slice(0, most)];
      try {
        rest = rest.slice(await this.send(node, batch));
      } catch (error) {
        const code = error instanceof ApiError ? error.code : '';
        const fault = MESSAGE_FAULTS.get(code);
        if (fault && batch.length === 1) {
          throw new Error(`${node.name} refuses the next record: ${fault}`, { cause: error });
        }
        if (fault) most = Math.ceil(batch.length / 2);
        else if (code === 'QUEUE_FULL') full.add(node);
        else this.giveUp(node, error, batch.length);
      }
    }
  }

  private next(full: ReadonlySet<Node>): Node {
    const { nodes, queue, session } = this;
    const hasFailed = ({ name }: Node): boolean =>
      session.cluster.failures.some(({ daemon }) => daemon === name);
    const node = nodes.find((one) => !full.has(one) && !hasFailed(one));
    if (!node) {
      const reason = full.size > 0 ? ': a max-depth leaves no room' : '';
      throw new Error(`no node takes messages for ${describe(queue)}${reason}`);
    }
    nodes.push(...nodes.splice(nodes.indexOf(node), 1));
    return node;
  }

  private async send({ api }: Node, batch: readonly Entry[]): Promise<number> {
    const { queue, session } = this;
    const now = Date.now();
    const messages = batch.map(({ message, dueAt }): ImportedMessage => ({
      ...message,
      due_in_ms: dueAt > now ? dueAt - now : undefined,
    }));
    const { imported, restamped } = await api.import(messages, queue.topic, queue.channel);
    if (restamped && !this.hasRestamped) {
      session.warn(`a max-age applies to ${describe(queue)}, so they count as published now`);
    }
    this.hasRestamped ||= restamped;
    this.imported += imported;
    return imported;
  }

  private giveUp(node: Node, error: unknown, count: number): void {
    const { cluster, stop, warn } = this.session;
    if (error instanceof NoAnswerError) {
      warn(
        `${node.name} gave no answer for ${counted(count, 'message')}, which may be stored twice`,
      );
    }
    stop.throwIfAborted();
    cluster.blame(node, error);
  }
}

async function createOn(
  api: Pick<NsqdApi, 'createTopic' | 'createChannel'>,
  { topic, channel }: QueueName,
): Promise<void> {
  await api.createTopic(topic);
  if (channel !== undefined) await api.createChannel(topic, channel);
}
