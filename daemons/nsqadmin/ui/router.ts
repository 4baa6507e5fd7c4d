import { useEffect, useState } from 'preact/hooks';
import type { QueueName } from '../views.js';

export const BASE_PATH = document.documentElement.dataset.basePath ?? '';

/** A browser would resolve the names `.` and `..`, so they get a `~`, which no name has. */
export function segment(name: string): string {
  return /^\.\.?$/.test(name) ? `~${name}` : encodeURIComponent(name);
}

export function queuePath({ topic, channel }: QueueName): string {
  return `/topics/${segment(topic)}${channel === undefined ? '' : `/${segment(channel)}`}`;
}

export function nodePath(node: string): string {
  return `/nodes/${encodeURIComponent(node)}`;
}

export function navigate(path: string): void {
  history.pushState(null, '', BASE_PATH + path);
  dispatchEvent(new PopStateEvent('popstate'));
  scrollTo(0, 0);
}

export interface Place {
  /** Changes with each page. */
  href: string;
  segments: string[];
  query: URLSearchParams;
}

export function usePlace(): Place {
  const [href, setHref] = useState(location.href);
  useEffect(() => {
    const follow = (): void => {
      setHref(location.href);
    };
    addEventListener('popstate', follow);
    return () => {
      removeEventListener('popstate', follow);
    };
  }, []);
  const { pathname, search, searchParams } = new URL(href);
  const words = pathname.slice(BASE_PATH.length).split('/').filter(Boolean);
  const segments = words.map((word) => decodeURIComponent(word).replace(/^~/, ''));
  return { href: pathname + search, segments, query: searchParams };
}

/** State that belongs to this entry of the browser's history, so that Back and a reload keep it. */
export function useKeptState<T>(key: string, initial: T): [T, (value: T) => void] {
  const kept = (): Record<string, T> => (history.state ?? {}) as Record<string, T>;
  const [value, setValue] = useState(() => kept()[key] ?? initial);
  const set = (next: T): void => {
    setValue(next);
    history.replaceState({ ...kept(), [key]: next }, '');
  };
  return [value, set];
}
