import { isEphemeral, isValidName } from './names.js';

/** The envelope of request/reply, as docs/request-reply.md specifies it. */
const VERSION = 1;
const NEWLINE = 0x0a;
const MAX_HEADER_BYTES = 8192;
const MAX_TOKEN_LENGTH = 64;

export const INBOX_PREFIX = '_inbox.';

export interface RequestHeader {
  inbox: string;
  token: string;
  /** In Unix milliseconds. */
  deadline: number;
}

export interface ReplyHeader {
  token: string;
  /** The channel on which the responder got the request. */
  channel: string;
  error?: { code: string; message: string };
}

export type Opened<Header> = Header & { payload: Buffer };

export function isInbox(topic: string): boolean {
  return topic.startsWith(INBOX_PREFIX) && isEphemeral(topic);
}

export function seal(header: RequestHeader | ReplyHeader, payload: Buffer): Buffer {
  const line = `${JSON.stringify({ nsqube: VERSION, ...header })}\n`;
  return Buffer.concat([Buffer.from(line), payload]);
}

/** Undefined for anything else, so a message cannot aim a reply at a topic that is no inbox. */
export function openRequest(body: Buffer): Opened<RequestHeader> | undefined {
  const opened = open(body);
  if (!opened) return undefined;
  const { fields, token, payload } = opened;
  const { inbox, deadline } = fields;
  if (typeof inbox !== 'string' || !isInbox(inbox) || !isValidName(inbox)) return undefined;
  return typeof deadline === 'number' ? { inbox, token, deadline, payload } : undefined;
}

export function openReply(body: Buffer): Opened<ReplyHeader> | undefined {
  const opened = open(body);
  if (!opened) return undefined;
  const { fields, token, payload } = opened;
  const { channel, error } = fields;
  if (typeof channel !== 'string') return undefined;
  if (error === undefined || error === null) return { token, channel, payload };
  const { code, message } = error as Record<string, unknown>;
  if (typeof code !== 'string' || typeof message !== 'string') return undefined;
  return { token, channel, error: { code, message }, payload };
}

function open(
  body: Buffer,
): { fields: Record<string, unknown>; token: string; payload: Buffer } | undefined {
  const end = body.subarray(0, MAX_HEADER_BYTES).indexOf(NEWLINE);
  if (end < 0) return undefined;
  let fields: Record<string, unknown> | null;
  try {
    fields = JSON.parse(body.toString('utf8', 0, end)) as Record<string, unknown> | null;
  } catch {
    return undefined;
  }
  if (fields?.nsqube !== VERSION) return undefined;
  const { token } = fields;
  if (typeof token !== 'string' || token.length > MAX_TOKEN_LENGTH) return undefined;
  return { fields, token, payload: body.subarray(end + 1) };
}
