import type { VNode } from 'preact';
import type { QueueLimits } from '../../../../protocol/limits.js';
import { isEphemeral, isValidName } from '../../../../protocol/names.js';
import type { ChannelView, TopicView } from '../../views.js';
import { change } from '../api.js';
import { queueLabel } from '../format.js';
import { useSession } from '../live.js';
import { queuePath } from '../router.js';
import { confirmation, FormButton, secondsField, type Field, type Outcome } from './form-button.js';

interface EditLimitsProps {
  parent: TopicView;
  /** Without it, the limits are the topic's. */
  child?: ChannelView;
}

/** Absent where there can be none: on Go's nsqd, and on an ephemeral queue. */
export function EditLimits({ parent, child }: EditLimitsProps): VNode | null {
  const [topic, channel] = [parent.topic, child?.channel];
  // A channel has its topic's limits where it sets none.
  const [own = {}, inherited = {}] = child ? [child.ownLimits, parent.limits] : [parent.limits];
  const { nodes } = useSession().cluster;
  if (!nodes.some((node) => node.canPeek) || [topic, channel ?? ''].some(isEphemeral)) return null;
  const field = (key: keyof QueueLimits, rest: Field, unit = 1): Field => {
    const text = ({ [key]: value }: QueueLimits): string | undefined =>
      typeof value === 'number' ? String(value / unit) : value;
    const fallback = text(inherited);
    const placeholder = fallback === undefined ? 'none' : `${fallback}, as the topic`;
    return { initial: text(own), placeholder, ...rest };
  };
  const mayDrop = (values: string[]): boolean => {
    const next = limitsFrom(values);
    if (child) return dropsMore({ ...inherited, ...next }, child);
    const heirs = parent.channels.filter((one) => !isEphemeral(one.channel));
    return (
      dropsMore(next, parent) || heirs.some((one) => dropsMore({ ...next, ...one.ownLimits }, one))
    );
  };
  const fields: Field[] = [
    field('max_depth', countField('Most messages waiting')),
    field('when_full', {
      label: 'When full',
      choices: [`default (${inherited.when_full ?? 'refuse'})`, 'refuse', 'drop-oldest'],
      isValid: () => true,
    }),
    field('max_age_ms', secondsField('Expire after, in seconds'), 1000),
    field('max_attempts', countField('Most attempts')),
    field('dead_letter_topic', {
      label: 'Dead-letter topic',
      placeholder: inherited.dead_letter_topic ?? `${topic}.${channel ?? '<channel>'}.dead`,
      isValid: (name) => name === '' || (isValidName(name) && name !== topic && !isEphemeral(name)),
      hint: 'The name of another topic, which is not ephemeral.',
    }),
    {
      ...confirmation(channel ?? topic),
      label: `This can drop waiting messages at once. Type ${channel ?? topic} to confirm`,
      isShown: mayDrop,
    },
  ];
  const submit = async (values: string[]): Promise<Outcome> => ({
    ...(await change('POST', queuePath({ topic, channel }), {
      action: 'limits',
      limits: limitsFrom(values),
    })),
    done: `Set the limits of ${queueLabel({ topic, channel })}`,
  });
  return (
    <FormButton label="Limits" title="Set limits" fields={fields} submit={submit}>
      Each node applies them to its own share of {queueLabel({ topic, channel })}. The operator puts
      back a limit that an NsqTopic states.
    </FormButton>
  );
}

function countField(label: string): Field {
  return { label, isValid: (text) => /^([1-9]\d*)?$/.test(text), hint: 'A whole number from 1.' };
}

function limitsFrom([depth, whenFull, age, attempts, deadLetterTopic]: string[]): QueueLimits {
  return {
    ...(depth && { max_depth: Number(depth) }),
    ...((whenFull === 'refuse' || whenFull === 'drop-oldest') && { when_full: whenFull }),
    ...(age && { max_age_ms: Math.round(Number(age) * 1000) }),
    ...(attempts && { max_attempts: Number(attempts) }),
    ...(deadLetterTopic && { dead_letter_topic: deadLetterTopic }),
  };
}

/** Whether a queue would keep less under `next`. Where its nodes differ, one may have no limit yet. */
function dropsMore(next: QueueLimits, queue: TopicView | ChannelView): boolean {
  const present = queue.limitedOn < queue.nodes ? {} : (queue.limits ?? {});
  const depthKept = ({ when_full: whenFull, max_depth: most = Infinity }: QueueLimits): number =>
    whenFull === 'drop-oldest' ? most : Infinity;
  return (
    (next.max_age_ms ?? Infinity) < (present.max_age_ms ?? Infinity) ||
    depthKept(next) < depthKept(present)
  );
}
