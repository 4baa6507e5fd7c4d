import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { isEphemeral } from '../../../../protocol/names.js';
import type { ChosenIds, MessageView, QueueName } from '../../views.js';
import { change, viewPath, type ChangeResult } from '../api.js';
import { count, plural, queueLabel } from '../format.js';
import { useSession } from '../live.js';
import { queuePath } from '../router.js';
import { FormButton, type Outcome } from './form-button.js';
import { Messages } from './messages.js';

type Origin = Required<QueueName>;

const OLDER_NODES = 'A node before 0.3.0 cannot reach a paused or a former dead-letter topic.';

interface DeadLettersProps {
  /** A channel, for its own dead letters, or a topic, for all that it has. */
  of: QueueName;
  /** The topics that they are in. */
  topics: string[];
  /** The channel that "Retry all" is for. */
  origin?: Origin;
  waiting: number;
  summary: ComponentChildren;
}

export function DeadLetters({ of, topics, origin, waiting, summary }: DeadLettersProps): VNode {
  const { cluster } = useSession();
  const [picked, pick] = useState<string>();
  // Each channel of a dead-letter topic has its own copy of the letters, so one must be chosen.
  const channels = cluster.topics
    .filter(({ topic }) => topics.includes(topic))
    .map((topic) => topic.channels.filter(({ channel }) => !isEphemeral(channel)))
    .filter(({ length }) => length > 1)
    .flat()
    .sort((a, b) => b.depth - a.depth)
    .map(({ channel }) => channel);
  const [fullest] = useState(channels[0]);
  const from = [picked, fullest, ...channels.toSorted()].find(
    (name) => name && channels.includes(name),
  );
  const action = (
    <>
      {from !== undefined && (
        <select
          aria-label="Take them from"
          value={from}
          onInput={({ currentTarget }) => {
            pick(currentTarget.value);
          }}
        >
          {[...new Set(channels)].sort().map((name) => (
            <option key={name} value={name}>
              From channel {name}
            </option>
          ))}
        </select>
      )}
      {origin && waiting > 0 && <RetryAll origin={origin} from={from} />}
    </>
  );
  return (
    <Messages
      title="Dead letters"
      path={viewPath('dead-letters', { topic: of.topic, channel: of.channel, from })}
      waiting={waiting}
      summary={summary}
      action={cluster.mayChange || cluster.mayPeek ? action : undefined}
      forChosen={(letters) => <ChosenActions from={from} letters={letters} />}
    />
  );
}

function RetryAll({ origin, from }: { origin: Origin; from: string | undefined }): VNode {
  const hasOlder = useSession().cluster.nodes.some(({ isOlder, canPeek }) => isOlder && canPeek);
  const submit = async (): Promise<Outcome> => {
    const result = await change('POST', queuePath(origin), { action: 'redrive', from });
    const { redriven = 0, remaining = 0 } = result;
    const reasons = [
      remaining > 0 &&
        `${count(remaining)} stayed: the channel is full, or there were too many for one go. Those of an absent node stay until it returns or is rebuilt.`,
      remaining > 0 && hasOlder && OLDER_NODES,
      redriven + remaining === 0 && 'None of its own was found.',
      redriven === 0 &&
        result.left_without_note &&
        'Messages that are not marked as dead letters stay.',
    ];
    const shortfall = reasons.filter(Boolean).join(' ');
    return { ...result, done: `Sent ${plural(redriven, 'dead letter')} back`, shortfall };
  };
  return (
    <FormButton
      label="Retry all"
      title="Send dead letters back"
      kind="primary"
      fields={[]}
      submit={submit}
    >
      Those that failed in {queueLabel(origin)} go to it alone, and start again at their first
      attempt. Other messages stay. Each node sends up to 10,000 at a time.
    </FormButton>
  );
}

function ChosenActions({ from, letters }: { from?: string; letters: MessageView[] }): VNode {
  const hasOlder = useSession().cluster.nodes.some(
    ({ name, isOlder }) => isOlder && letters.some(({ node }) => node === name),
  );
  const unmarked = letters.filter(({ origin }) => !origin).length;
  const chosen = plural(letters.length, unmarked > 0 ? 'message' : 'dead letter');
  const forEach = async (
    verb: string,
    send: (batch: Batch) => Promise<ChangeResult>,
    reasons: (string | false)[],
  ): Promise<Outcome> => {
    let total = 0;
    const warnings: string[] = [];
    for (const batch of batchesOf(letters)) {
      const { redriven, discarded, message } = await send(batch);
      total += redriven ?? discarded ?? 0;
      warnings.push(message);
    }
    const message = warnings.join(' ').trim();
    if (total === letters.length) return { message, done: `${verb} ${chosen}` };
    const shortfall = message === '' ? reasons.filter(Boolean).join(' ') : '';
    return { message, done: `${verb} ${count(total)} of ${chosen}`, shortfall };
  };
  const retry = ({ origin, queue, ids }: Batch): Promise<ChangeResult> =>
    origin
      ? change('POST', queuePath(origin), {
          action: 'redrive',
          dead_letter_topic: queue.topic,
          from,
          ids,
        })
      : Promise.resolve({ message: '' });
  const discard = ({ origin, queue, ids }: Batch): Promise<ChangeResult> =>
    change('POST', queuePath(queue), { action: 'discard', origin, ids });
  const whyNotRetried = [
    unmarked > 0 && 'A message that is not marked as a dead letter has no channel to go back to.',
    unmarked < letters.length && 'A dead letter may be gone already, or its channel full.',
    hasOlder && OLDER_NODES,
  ];
  return (
    <>
      <FormButton
        label="Retry"
        title={`Retry ${chosen}`}
        fields={[]}
        submit={() => forEach('Retried', retry, whyNotRetried)}
      >
        Each goes back to the channel that it failed in, and starts again at its first attempt.
      </FormButton>
      <FormButton
        label="Discard"
        title={`Discard ${chosen}`}
        kind="danger"
        fields={[]}
        submit={() => forEach('Discarded', discard, ['The others are gone already.'])}
      >
        This drops what you chose from{' '}
        {[...new Set(letters.map(({ queue }) => queueLabel(queue)))].join(' and ')}, for good.
        {unmarked > 0 &&
          ` That includes ${plural(unmarked, 'message')} that may be no dead letter.`}
      </FormButton>
    </>
  );
}

/** The chosen messages that wait in one queue and failed in one channel. */
interface Batch extends Pick<MessageView, 'queue' | 'origin'> {
  ids: ChosenIds;
}

function batchesOf(letters: MessageView[]): Batch[] {
  const batches = new Map<string, Batch>();
  for (const { node, id, queue, origin } of letters) {
    const key = JSON.stringify([queue, origin]);
    const batch = batches.get(key) ?? { queue, origin, ids: {} };
    (batch.ids[node] ??= []).push(id);
    batches.set(key, batch);
  }
  return [...batches.values()];
}
