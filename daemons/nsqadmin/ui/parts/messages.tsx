import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { MessageList, QueueName } from '../../views.js';
import { explain, viewPath } from '../api.js';
import { duration, nodeLabel, plural } from '../format.js';
import { useRead, useSession } from '../live.js';
import { Banner, Card, Empty } from './layout.js';

const PREVIEW_LENGTH = 200;
const MAX_HEX_BYTES = 1024;

interface MessagesProps extends QueueName {
  title: string;
  summary: ComponentChildren;
  action?: ComponentChildren;
}

/** Bodies may be private, so they are read only when asked for. Absent where no node can show any. */
export function Messages({ title, summary, action, topic, channel }: MessagesProps): VNode | null {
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
      {looks > 0 && <Peeked path={viewPath('messages', { topic, channel })} looks={looks} />}
    </Card>
  );
}

function Peeked({ path, looks }: { path: string; looks: number }): VNode {
  const { changes, cluster } = useSession();
  const { value, error } = useRead<MessageList>(path, looks + changes);
  const problem = error ?? explain(value?.message ?? '');
  return (
    <div class="messages">
      {problem !== '' && <Banner tone="warn">{problem}</Banner>}
      {value?.messages.length === 0 && <Empty title="Nothing is waiting" />}
      {value?.messages.map(
        ({ node, id, timestamp, attempts, due_in_ms: dueIn, size, body }, at) => {
          const facts = [
            `${duration(cluster.at - Number(timestamp) / 1e6)} old`,
            attempts > 1 && `attempt ${attempts}`,
            dueIn > 0 && `due in ${duration(dueIn)}`,
            plural(size, 'byte'),
          ];
          const { text, shownBytes } = readable(body);
          return (
            <details key={`${at} ${id}`}>
              <summary>
                <code>{text.slice(0, PREVIEW_LENGTH)}</code>
                <span class="muted">{facts.filter(Boolean).join(' · ')}</span>
              </summary>
              <pre>{text}</pre>
              <p class="muted">
                {id} on {nodeLabel(node)}
                {shownBytes < size && `. Only the first ${plural(shownBytes, 'byte')} are shown.`}
              </p>
            </details>
          );
        },
      )}
    </div>
  );
}

/** As text if it is UTF-8, else in hex. */
function readable(base64: string): { text: string; shownBytes: number } {
  const bytes = Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
  try {
    // As a stream, since a cut body may end within a character.
    const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes, { stream: true });
    if (text !== '' && !/[^\P{Cc}\t\n\r]/u.test(text)) return { text, shownBytes: bytes.length };
  } catch {
    // It is binary.
  }
  const pairs = Array.from(bytes.subarray(0, MAX_HEX_BYTES), (byte) =>
    byte.toString(16).padStart(2, '0'),
  );
  return { text: `hex ${pairs.join(' ')}`, shownBytes: pairs.length };
}
