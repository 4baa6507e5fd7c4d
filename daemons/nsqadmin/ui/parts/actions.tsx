import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { isValidName, MAX_NAME_LENGTH } from '../../../../protocol/names.js';
import type { QueueName } from '../../views.js';
import { change } from '../api.js';
import { nodeLabel, plural, queueLabel } from '../format.js';
import { useSession } from '../live.js';
import { nodePath, queuePath } from '../router.js';
import { confirmation, FormButton, noticeOf, type Field, type Outcome } from './form-button.js';
import { useIsBlind } from './outages.js';

const NAME_HINT = `Up to ${MAX_NAME_LENGTH} letters, digits, dots, dashes and underscores.`;
const nameField = (label: string): Field => ({ label, isValid: isValidName, hint: NAME_HINT });

async function create(topic: string, channel: string, goTo?: string): Promise<Outcome> {
  const done = `Created ${queueLabel({ topic, channel: channel || undefined })}`;
  return { ...(await change('POST', '/topics', { topic, channel })), done, goTo };
}

export function CreateTopic(): VNode {
  const channel = {
    ...nameField('First channel (optional)'),
    isValid: (name: string) => name === '' || isValidName(name),
  };
  return (
    <FormButton
      label="New topic"
      title="Create topic"
      kind="primary"
      fields={[nameField('Topic'), channel]}
      submit={([topic = '', first = '']) => create(topic, first, queuePath({ topic }))}
    >
      Producers publish to a topic, and each of its channels gets every message.
    </FormButton>
  );
}

export function CreateChannel({ topic }: QueueName): VNode {
  return (
    <FormButton
      label="New channel"
      title="Create channel"
      fields={[nameField('Channel')]}
      submit={([channel = '']) => create(topic, channel)}
    >
      It gets a copy of each message that is published to {topic} from now on.
    </FormButton>
  );
}

interface QueueActionsProps extends QueueName {
  /** Absent if no node has the queue. */
  state?: { paused: boolean; waiting: number };
}

export function QueueActions({ topic, channel, state }: QueueActionsProps): VNode | null {
  const { cluster, announce } = useSession();
  const isBlind = useIsBlind();
  const [isToggling, setToggling] = useState(false);
  if (!cluster.mayChange) return null;
  const [path, label] = [queuePath({ topic, channel }), queueLabel({ topic, channel })];
  const [kind, parent] =
    channel === undefined ? ['topic', '/topics'] : ['channel', queuePath({ topic })];
  const fields = [confirmation(channel ?? topic)];
  const act = async (action: string, verb: string): Promise<Outcome> => ({
    ...(await change('POST', path, { action })),
    done: `${verb} ${label}`,
  });
  const togglePause = async (): Promise<void> => {
    // A node that hangs delays the answer, and a second press could undo the first.
    if (isToggling) return;
    setToggling(true);
    try {
      const outcome = state?.paused ? act('unpause', 'Unpaused') : act('pause', 'Paused');
      announce(noticeOf(await outcome));
    } catch (error) {
      announce({ tone: 'bad', text: (error as Error).message });
    }
    setToggling(false);
  };
  const remove = async (): Promise<Outcome> => ({
    ...(await change('DELETE', path)),
    done: `Deleted ${label}`,
    goTo: parent,
  });
  return (
    <>
      {state && (
        <button onClick={() => void togglePause()}>
          {isToggling ? 'Working…' : state.paused ? 'Unpause' : 'Pause'}
        </button>
      )}
      {state && (
        <FormButton
          label="Empty"
          title={`Empty ${kind}`}
          kind="danger"
          fields={fields}
          submit={() => act('empty', 'Emptied')}
        >
          This drops {plural(state.waiting, 'message')} of {label} on every node, for good.
          {isBlind && ' That count leaves out the nodes that are down.'}
          {channel === undefined && ' What its channels already have stays.'}
        </FormButton>
      )}
      <FormButton
        label="Delete"
        title={`Delete ${kind}`}
        kind="danger"
        fields={fields}
        submit={remove}
      >
        This deletes {label} with all its {channel === undefined && 'channels and '}messages on
        every node, for good, and disconnects its consumers. A client or an NsqTopic that still
        names it creates it again.
      </FormButton>
    </>
  );
}

export function Tombstone({ topic, node }: { topic: string; node: string }): VNode {
  const submit = async (): Promise<Outcome> => ({
    ...(await change('DELETE', nodePath(node), { topic })),
    done: `Removed ${topic} from ${nodeLabel(node)}`,
  });
  return (
    <FormButton
      label="Remove"
      title="Remove from node"
      kind="danger"
      fields={[confirmation(topic)]}
      submit={submit}
    >
      This tombstones {topic} on {nodeLabel(node)}, and deletes its messages on that node for good.
      The other nodes keep theirs.
    </FormButton>
  );
}
