import { BASE_PATH, segment } from './router.js';

const READ_LIMIT_MS = 20_000;
const CHANGE_LIMIT_MS = 60_000;

const EXPLANATIONS: Record<string, string> = {
  FORBIDDEN: 'You are not allowed to do this.',
  TOPIC_NOT_FOUND: 'No node has this topic.',
  CHANNEL_NOT_FOUND: 'No node has this channel.',
  NODE_NOT_FOUND: 'This node is not in the cluster.',
  ADMIN_TOKEN_NOT_CONFIGURED: 'the node has no --admin-token-file',
  INVALID_ADMIN_TOKEN: "nsqadmin needs the node's --admin-token-file",
  TOO_FEW_COPIES: 'too few nodes can hold its copies',
  DRAINING: 'the node is draining',
  QUEUE_FULL: 'the topic or one of its channels is full',
  DISK_FULL: 'its disk is full',
  MSG_TOO_BIG: 'The message is too large.',
  INVALID_DEFER: 'The delay is longer than the node allows.',
  INVALID_MAX_DEPTH: 'That many messages cannot be counted.',
  INVALID_MAX_AGE_MS: 'The expiry is below a millisecond, or too long to count.',
  INVALID_MAX_ATTEMPTS: 'There can be at most 65,534 attempts.',
  'UPSTREAM_ERROR: ': '',
  'WARNING: ': '',
};

export type Query = Record<string, string | undefined>;

export interface ChangeResult {
  /** Names the daemons that failed, if some did. */
  message: string;
  /** Says what will undo the change, or that nodes which come later will not get it. */
  note?: string;
  redriven?: number;
  remaining?: number;
  left_without_note?: boolean;
  discarded?: number;
  /** Where a message was published. */
  node?: string;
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

export function publish(topic: string, body: string, delayMs: number): Promise<ChangeResult> {
  const signal = AbortSignal.timeout(CHANGE_LIMIT_MS);
  return call(`/publish/${segment(topic)}?defer=${delayMs}`, { method: 'POST', body, signal });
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
