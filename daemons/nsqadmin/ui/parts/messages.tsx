import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { MessageList, MessageView } from '../../views.js';
import { explain } from '../api.js';
import { formatted, readable } from '../body.js';
import { clock, count, duration, nodeLabel, plural, queueLabel } from '../format.js';
import { useRead, useSession } from '../live.js';
import { Banner, Card, Empty } from './layout.js';
import { QueueLink } from './links.js';

const PREVIEW_LENGTH = 200;
const DEATHS = { requeued: 'requeued', 'timed-out': 'timed out', rejected: 'rejected' };

interface MessagesProps {
  title: string;
  /** Of the list, under `/api`. */
  path: string;
  /** The live count. The list is read again when it changes. */
  waiting: number;
  summary: ComponentChildren;
  action?: ComponentChildren;
  /** With it, messages can be chosen. It gives what can then be done with them. */
  forChosen?: (chosen: MessageView[]) => VNode;
}

/** Bodies may be private, so they are read only when asked for. Absent where no node can show any. */
export function Messages({ title, summary, action, ...list }: MessagesProps): VNode | null {
  const { nodes, mayPeek } = useSession().cluster;
  const [looks, setLooks] = useState(0);
  if (!nodes.some((node) => node.canPeek) || (!mayPeek && !action)) return null;
  const aside = (
    <>
      {mayPeek && (
        <button
          onClick={() => {
            setLooks(looks + 1);
          }}
        >
          {looks > 0 ? 'Look again' : 'Look'}
        </button>
      )}
      {action}
    </>
  );
  return (
    <Card title={title} aside={aside}>
      <p class="muted padded">{summary}</p>
      {looks > 0 && <Peeked {...list} looks={looks} />}
    </Card>
  );
}

interface PeekedProps extends Pick<MessagesProps, 'path' | 'waiting' | 'forChosen'> {
  looks: number;
}

/** One message can be a dead letter of several channels, and of one channel again and again. */
const keyOf = ({ node, id, dead_letter: note }: MessageView): string =>
  `${node} ${id} ${note ? `${queueLabel(note)} ${note.at}` : ''}`;

function Peeked({ path, waiting, looks, forChosen }: PeekedProps): VNode {
  const { changes, cluster } = useSession();
  const [chosenKeys, setChosenKeys] = useState<string[]>([]);
  const [openKeys, setOpenKeys] = useState<string[]>([]);
  useEffect(() => {
    setChosenKeys([]);
    setOpenKeys([]);
  }, [changes, looks, path]);
  // The list stands still while somebody reads a message or chooses some.
  const isHeld = chosenKeys.length + openKeys.length > 0;
  const followed = useRef(waiting);
  if (!isHeld) followed.current = waiting;
  const { value, error } = useRead<MessageList>(path, `${looks} ${changes} ${followed.current}`);
  const blind = cluster.nodes.filter(({ down, canPeek }) => down === undefined && !canPeek).length;
  const messages = value?.messages ?? [];
  const problem = error ?? explain(value?.message ?? '');
  const offersChoice = forChosen && cluster.mayChange && messages.length > 0;
  const choosable = messages.filter(({ node }) =>
    cluster.nodes.some(({ name, resources }) => name === node && resources),
  );
  const chosen = choosable.filter((message) => chosenKeys.includes(keyOf(message)));
  const box = (label: string, members: MessageView[]): VNode => {
    const isChecked = members.length > 0 && members.every((one) => chosen.includes(one));
    const toggle = (): void => {
      const others = chosen.filter((one) => !members.includes(one));
      setChosenKeys([...others, ...(isChecked ? [] : members)].map(keyOf));
    };
    return (
      <input
        type="checkbox"
        aria-label={label}
        checked={isChecked}
        disabled={members.length === 0}
        onChange={toggle}
      />
    );
  };
  return (
    <>
      {offersChoice && (
        <div class="choice">
          {box('Choose all', choosable)}
          <span class="muted">
            {count(chosen.length)} of {count(messages.length)} chosen
            {choosable.length < messages.length && '. An older node can only retry all of its own.'}
          </span>
          {chosen.length > 0 && <div class="actions">{forChosen(chosen)}</div>}
        </div>
      )}
      <div class="messages">
        {problem !== '' && <Banner tone="warn">{problem}</Banner>}
        {value?.messages.length === 0 && <Empty title="None was found" />}
        {messages.map((message, at) => (
          <div class="message" key={`${at} ${message.id}`}>
            {offersChoice &&
              box(
                `Choose ${message.id}`,
                choosable.filter((one) => one === message),
              )}
            <Message
              message={message}
              lacksNote={forChosen !== undefined && !message.origin}
              isOpen={openKeys.includes(keyOf(message))}
              setOpen={(isOpen) => {
                const key = keyOf(message);
                setOpenKeys((keys) => [
                  ...keys.filter((one) => one !== key),
                  ...(isOpen ? [key] : []),
                ]);
              }}
            />
          </div>
        ))}
      </div>
      {value && (
        <footer>
          <span class="muted">
            {plural(messages.length, 'message')}, as read at {clock(value.at)}.
            {followed.current !== waiting && ' The queue has changed since.'}
            {blind > 0 && ` Go's nsqd, on ${plural(blind, 'node')}, cannot show its messages.`}
          </span>
        </footer>
      )}
    </>
  );
}

interface MessageProps {
  message: MessageView;
  /** It is among dead letters, and does not say that it is one. */
  lacksNote: boolean;
  isOpen: boolean;
  setOpen: (isOpen: boolean) => void;
}

function Message({ message, lacksNote, isOpen, setOpen }: MessageProps): VNode {
  const { at } = useSession().cluster;
  const {
    node,
    id,
    timestamp,
    attempts,
    due_in_ms: dueIn,
    size,
    body,
    dead_letter: note,
  } = message;
  const facts = [
    lacksNote && 'not marked as a dead letter',
    note && `${DEATHS[note.reason]} at attempt ${note.attempts}`,
    `${duration(at - Number(timestamp) / 1e6)} old`,
    attempts > 1 && `attempt ${attempts}`,
    dueIn > 0 && `due in ${duration(dueIn)}`,
    plural(size, 'byte'),
  ];
  const { text, shownBytes } = useMemo(() => readable(body), [body]);
  const whole = useMemo(() => formatted(text), [text]);
  return (
    <details
      open={isOpen}
      onToggle={({ currentTarget }) => {
        setOpen(currentTarget.open);
      }}
    >
      <summary>
        <code>{text.slice(0, PREVIEW_LENGTH)}</code>
        {note?.detail && <bdi class="cause">{note.detail.slice(0, PREVIEW_LENGTH)}</bdi>}
        <span class="muted">{facts.filter(Boolean).join(' · ')}</span>
      </summary>
      <pre>{whole}</pre>
      {note && (
        <p>
          Failed in <QueueLink topic={note.topic} channel={note.channel} /> {duration(at - note.at)}{' '}
          ago
          {note.detail && (
            <>
              : <bdi>{note.detail}</bdi>
            </>
          )}
        </p>
      )}
      <p class="muted">
        {id} on {nodeLabel(node)}
        {shownBytes < size && `. Only the first ${plural(shownBytes, 'byte')} are shown.`}
      </p>
    </details>
  );
}
