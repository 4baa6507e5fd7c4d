import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ClusterView } from '../../views.js';
import { queueLabel } from '../format.js';
import { navigate, nodePath, queuePath } from '../router.js';
import { Dialog } from './dialog.js';

const MAX_RESULTS = 10;

interface Result {
  kind: string;
  label: string;
  path: string;
}

/** Opens on `/` and on Ctrl-K. */
export function Search({ cluster }: { cluster: ClusterView }): VNode {
  const [isOpen, setOpen] = useState(false);
  useEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      const isTyping = event.target instanceof HTMLInputElement;
      const isShortcut =
        event.ctrlKey || event.metaKey ? event.key === 'k' : event.key === '/' && !isTyping;
      if (!isShortcut || document.querySelector('dialog')) return;
      event.preventDefault();
      setOpen(true);
    };
    addEventListener('keydown', onKey);
    return () => {
      removeEventListener('keydown', onKey);
    };
  }, []);
  const close = (): void => {
    setOpen(false);
  };
  return (
    <>
      <button
        class="search"
        onClick={() => {
          setOpen(true);
        }}
      >
        Search <kbd aria-hidden>/</kbd>
      </button>
      {isOpen && (
        <Dialog closesOnBackdrop label="Search" class="finder" onClose={close}>
          <Finder cluster={cluster} close={close} />
        </Dialog>
      )}
    </>
  );
}

function Finder({ cluster, close }: { cluster: ClusterView; close: () => void }): VNode {
  const [{ text, chosen }, setState] = useState({ text: '', chosen: 0 });
  const results = find(cluster, text.trim());
  const open = (result: Result | undefined): void => {
    if (!result) return;
    close();
    navigate(result.path);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const step = { ArrowDown: 1, ArrowUp: results.length - 1 }[event.key];
    if (step !== undefined) setState({ text, chosen: (chosen + step) % (results.length || 1) });
    else if (event.key === 'Enter') open(results[chosen]);
    else return;
    event.preventDefault();
  };
  return (
    <div>
      <input
        type="text"
        role="combobox"
        aria-label="Search"
        aria-expanded
        aria-controls="results"
        aria-activedescendant={`result-${chosen}`}
        placeholder="Topics, channels, nodes and clients"
        spellcheck={false}
        onInput={(event) => {
          setState({ text: event.currentTarget.value, chosen: 0 });
        }}
        onKeyDown={onKeyDown}
      />
      <ul id="results" role="listbox" aria-label="Results">
        {results.map((result, at) => (
          <li
            key={result.path}
            id={`result-${at}`}
            role="option"
            aria-selected={at === chosen}
            onClick={() => {
              open(result);
            }}
          >
            <span>{result.label}</span> <small>{result.kind}</small>
          </li>
        ))}
      </ul>
    </div>
  );
}

/** Names that hold every word, the shortest first. Clients are searched on their own page. */
function find({ topics, nodes }: ClusterView, text: string): Result[] {
  const words = text.toLowerCase().split(/[\s/]+/);
  const all = [
    ...topics.map((topic) => ({ kind: 'topic', label: topic.topic, path: queuePath(topic) })),
    ...topics
      .flatMap(({ channels }) => channels)
      .map((one) => ({ kind: 'channel', label: queueLabel(one), path: queuePath(one) })),
    ...nodes.map(({ name }) => ({ kind: 'node', label: name, path: nodePath(name) })),
  ];
  const found = all
    .filter(({ label }) => words.every((word) => label.toLowerCase().includes(word)))
    .sort((a, b) => a.label.length - b.label.length)
    .slice(0, MAX_RESULTS);
  const clients = {
    kind: 'clients',
    label: `Clients that match “${text}”`,
    path: `/clients?search=${encodeURIComponent(text)}`,
  };
  return text === '' ? found : [...found, clients];
}
