import { BASE_PATH } from './router.js';

const READ_LIMIT_MS = 20_000;
const CHANGE_LIMIT_MS = 60_000;

const EXPLANATIONS: Record<string, string> = {
  FORBIDDEN: 'You are not allowed to do this.',
  TOPIC_NOT_FOUND: 'No node has this topic.',
  CHANNEL_NOT_FOUND: 'No node has this channel.',
  NODE_NOT_FOUND: 'This node is not in the cluster.',
  ADMIN_TOKEN_NOT_CONFIGURED: 'the node has no --admin-token-file',
  INVALID_ADMIN_TOKEN: "nsqadmin needs the node's --admin-token-file",
  SHARED_DEAD_LETTER_TOPIC: 'another channel has the same dead-letter topic',
  DRAINING: 'the node is draining',
  'UPSTREAM_ERROR: ': '',
  'WARNING: ': '',
};

export type Query = Record<string, string | undefined>;

export interface ChangeResult {
  /** Names the daemons that failed, if some did. */
  message: string;
  redriven?: number;
  remaining?: number;
}

export function viewPath(view: string, query: Query = {}): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] =>
    Boolean(entry[1]),
  );
  return `/view/${view}?${new URLSearchParams(given).toString()}`;
}

export function read<T>(path: string): Promise<T> {
  return call(path, { signal: AbortSignal.timeout(READ_LIMIT_MS) });
}

export function change(
  method: 'POST' | 'DELETE',
  path: string,
  body: object = {},
): Promise<ChangeResult> {
  return call(path, {
    method,
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(CHANGE_LIMIT_MS),
  });
}

/** The API's codes in plain words. */
export function explain(message: string): string {
  return Object.entries(EXPLANATIONS).reduce(
    (text, [code, words]) => text.replaceAll(code, words),
    message,
  );
}

async function call<T>(path: string, init: RequestInit): Promise<T> {
  const response = await fetch(`${BASE_PATH}/api${path}`, init).catch(() => {
    throw new Error('nsqadmin does not answer.');
  });
  const body = (await response.json().catch(() => undefined)) as { message?: string } | undefined;
  if (response.ok && body) return body as T;
  throw new Error(explain(body?.message ?? `nsqadmin answered ${response.status}.`));
}
