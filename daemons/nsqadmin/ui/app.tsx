import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { viewPath } from './api.js';
import { SessionContext, useBeat, useRead, type Notice, type Session } from './live.js';
import { ChannelPage } from './pages/channel.js';
import { ChannelsPage, ClientsPage, TopicsPage } from './pages/lists.js';
import { NodePage } from './pages/node.js';
import { NodesPage } from './pages/nodes.js';
import { OverviewPage } from './pages/overview.js';
import { TopicPage } from './pages/topic.js';
import { Banner, Empty } from './parts/layout.js';
import { Outages } from './parts/outages.js';
import { TopBar } from './parts/top-bar.js';
import { usePlace, type Place } from './router.js';

const POLL_MS = { least: 500, first: 2000, most: 10_000 };
const GOOD_NEWS_MS = 6000;

export function App(): VNode {
  const place = usePlace();
  const [changes, setChanges] = useState(0);
  const [notice, setNotice] = useState<Notice>();
  const pollMs = useRef(POLL_MS.first);
  const beat = useBeat(pollMs.current);
  const { value: cluster, error } = useRead<Session['cluster']>(
    viewPath('cluster'),
    beat + changes,
  );
  if (cluster) pollMs.current = Math.min(Math.max(cluster.intervalMs, POLL_MS.least), POLL_MS.most);

  const main = useRef<HTMLElement>(null);
  const firstHref = useRef(place.href);
  useEffect(() => {
    // As after a real page load, the keyboard goes on from the top of the new page.
    if (place.href !== firstHref.current) main.current?.focus({ preventScroll: true });
    firstHref.current = '';
  }, [place.href]);

  const announce = (news: Notice): void => {
    setNotice(news);
    setChanges((count) => count + 1);
  };
  const dismiss = (): void => {
    setNotice(undefined);
  };
  return (
    <SessionContext.Provider value={cluster && { cluster, changes, announce }}>
      <a class="skip" href="#content">
        Skip to the content
      </a>
      <TopBar section={sectionOf(place)} cluster={cluster} isLive={error === undefined} />
      <main id="content" ref={main} tabIndex={-1}>
        {error !== undefined && (
          <Banner tone="bad">
            <strong>{error}</strong> {cluster && 'These figures are the last that it gave.'} Trying
            again…
          </Banner>
        )}
        {cluster && <Outages />}
        {cluster && <Page key={place.href} {...place} />}
        {!cluster && error === undefined && <Empty title="Reading the cluster…" />}
      </main>
      <div role="status">{notice && <Toast notice={notice} dismiss={dismiss} />}</div>
    </SessionContext.Provider>
  );
}

function sectionOf({ segments: [section = '', , channel] }: Place): string {
  if (channel !== undefined) return 'channels';
  return { lookup: 'nodes', counter: '' }[section] ?? section;
}

function Page(place: Place): VNode {
  const [, name, channel] = place.segments;
  switch (sectionOf(place)) {
    case 'topics':
      return name === undefined ? <TopicsPage /> : <TopicPage topic={name} />;
    case 'channels':
      return name && channel ? <ChannelPage topic={name} channel={channel} /> : <ChannelsPage />;
    case 'clients':
      return <ClientsPage search={place.query.get('search') ?? ''} />;
    case 'nodes':
      return name === undefined ? <NodesPage /> : <NodePage name={name} />;
    default:
      return <OverviewPage />;
  }
}

/** Bad news stays until it is dismissed. */
function Toast({ notice, dismiss }: { notice: Notice; dismiss: () => void }): VNode {
  useEffect(() => {
    const timer = notice.tone === 'good' ? window.setTimeout(dismiss, GOOD_NEWS_MS) : undefined;
    return () => {
      clearTimeout(timer);
    };
  }, [notice]);
  return (
    <div class={`toast ${notice.tone}`}>
      <span>{notice.text}</span>
      <button class="quiet" aria-label="Dismiss" onClick={dismiss}>
        ×
      </button>
    </div>
  );
}
