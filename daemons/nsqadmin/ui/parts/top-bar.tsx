import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { Session } from '../live.js';
import { BASE_PATH } from '../router.js';
import { Badge } from './layout.js';
import { Link } from './links.js';
import { Search } from './search.js';

const SECTIONS = {
  '': 'Overview',
  topics: 'Topics',
  channels: 'Channels',
  clients: 'Clients',
  nodes: 'Nodes',
};
const THEME_KEY = 'nsqadmin-theme';

interface TopBarProps {
  section: string;
  cluster?: Session['cluster'];
  isLive: boolean;
}

export function TopBar({ section, cluster, isLive }: TopBarProps): VNode {
  return (
    <header class="top-bar">
      <span class="brand">
        <img src={`${BASE_PATH}/static/icon.svg`} alt="" />
        <span>nsqadmin</span>
      </span>
      <nav>
        {Object.entries(SECTIONS).map(([name, label]) => (
          <Link key={name} to={`/${name}`} isCurrent={name === section}>
            {label}
          </Link>
        ))}
      </nav>
      <div class="actions">
        {!isLive && <Badge tone="bad">Offline</Badge>}
        {cluster?.mayChange === false && <Badge tone="plain">Read-only</Badge>}
        {cluster && <Search cluster={cluster} />}
        <ThemeSwitch />
      </div>
    </header>
  );
}

/** The page follows the system's theme until this turns it to the other. */
function ThemeSwitch(): VNode {
  const [chosen, choose] = useState(() => storage()?.getItem(THEME_KEY) ?? '');
  useLayoutEffect(() => {
    document.documentElement.style.colorScheme = chosen;
    storage()?.setItem(THEME_KEY, chosen);
  }, [chosen]);
  const flip = (): void => {
    const [system, other] = matchMedia('(prefers-color-scheme: dark)').matches
      ? ['dark', 'light']
      : ['light', 'dark'];
    choose(chosen === '' || chosen === system ? other : '');
  };
  return (
    <button
      class="quiet icon"
      aria-label="Switch between light and dark"
      title="Light or dark"
      onClick={flip}
    >
      <svg viewBox="0 0 16 16" aria-hidden>
        <circle cx="8" cy="8" r="6.5" fill="none" stroke="currentColor" stroke-width="1.5" />
        <path d="M8 1.5a6.5 6.5 0 0 1 0 13z" fill="currentColor" />
      </svg>
    </button>
  );
}

/** Undefined where the browser forbids it. */
function storage(): Storage | undefined {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}
