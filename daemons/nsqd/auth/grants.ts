import { RE2JS } from 're2js';

export type Permission = 'publish' | 'subscribe';

const MAX_PATTERN_LENGTH = 4096;
/** Limit on the compiled patterns of one answer. A match takes time in proportion to it. */
const MAX_INSTRUCTIONS = 100_000;
const MAX_REMEMBERED_DECISIONS = 1000;
/** Longer ones are cut: they are kept for as long as the connection, and shown in `/stats`. */
const MAX_IDENTITY_LENGTH = 2048;

interface Authorization {
  topic: RE2JS;
  channels: RE2JS[];
  permissions: string[];
}

/** What an auth server allows one client. Patterns are RE2's, so none can run for long. */
export class Grants {
  readonly identity: string;
  readonly identityUrl: string;
  readonly ttlMs: number;

  private readonly authorizations: Authorization[];
  private readonly decisions = new Map<string, boolean>();
  private instructions = 0;

  /** Throws if the answer is invalid. An error never quotes it: it may echo the secret. */
  constructor(json: string) {
    const answer = fieldsOf(parseJson(json), 'the answer');
    const { ttl } = answer;
    if (typeof ttl !== 'number' || !Number.isInteger(ttl) || ttl <= 0) {
      throw new Error('ttl is not a whole number of seconds above 0');
    }
    this.ttlMs = ttl * 1000;
    this.identity = textOf(answer.identity, 'identity').slice(0, MAX_IDENTITY_LENGTH);
    this.identityUrl = textOf(answer.identity_url, 'identity_url').slice(0, MAX_IDENTITY_LENGTH);
    this.authorizations = listOf(answer.authorizations, 'authorizations', (entry, place) =>
      this.authorizationOf(entry, place),
    );
  }

  get count(): number {
    return this.authorizations.length;
  }

  /** As in NSQ, patterns are unanchored, and a publish is matched with an empty channel. */
  allow(permission: Permission, topic: string, channel: string): boolean {
    const key = `${permission} ${topic} ${channel}`;
    let allowed = this.decisions.get(key);
    if (allowed === undefined) {
      allowed = this.authorizations.some(
        (one) =>
          one.permissions.includes(permission) &&
          matches(one.topic, topic) &&
          one.channels.some((pattern) => matches(pattern, channel)),
      );
      if (this.decisions.size === MAX_REMEMBERED_DECISIONS) this.decisions.clear();
      this.decisions.set(key, allowed);
    }
    return allowed;
  }

  private authorizationOf(entry: unknown, place: string): Authorization {
    const { topic, channels, permissions } = fieldsOf(entry, place);
    return {
      topic: this.compile(topic, `${place}.topic`),
      channels: listOf(channels, `${place}.channels`, (one, at) => this.compile(one, at)),
      permissions: listOf(permissions, `${place}.permissions`, (word, at) => {
        if (word === 'publish' || word === 'subscribe') return word;
        throw new Error(`${at} is neither publish nor subscribe`);
      }),
    };
  }

  private compile(value: unknown, place: string): RE2JS {
    const source = textOf(value, place);
    if (source.length > MAX_PATTERN_LENGTH) {
      throw new Error(`${place} is longer than ${MAX_PATTERN_LENGTH} characters`);
    }
    if (this.instructions + repeatedSize(source) > MAX_INSTRUCTIONS) throw tooComplex(place);
    const pattern = attempt(() => RE2JS.compile(source), `${place} is not an RE2 pattern`);
    this.instructions += pattern.programSize();
    if (this.instructions > MAX_INSTRUCTIONS) throw tooComplex(place);
    return pattern;
  }
}

function tooComplex(place: string): Error {
  return new Error(`the patterns up to ${place} exceed ${MAX_INSTRUCTIONS} RE2 instructions`);
}

/** Compiling writes out each `{n}`, so a short pattern can be costly before its size is known. */
function repeatedSize(source: string): number {
  const starts: number[] = [];
  let [total, last] = [0, 0];
  const tokens = /\{(\d+)(?:,(\d*))?\}|\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|./gs;
  for (const [token, least, most] of source.matchAll(tokens)) {
    if (token === '(') starts.push(total);
    else if (token === ')') last = total - (starts.pop() ?? 0);
    else if (least === undefined) total += last = 1;
    else total += last * Math.max(0, Number(most || least) - 1);
  }
  return total;
}

function matches(pattern: RE2JS, name: string): boolean {
  return pattern.matcher(name).find();
}

function parseJson(json: string): unknown {
  return attempt((): unknown => JSON.parse(json), 'the answer is not JSON');
}

/** Drops the cause, whose text quotes the input. */
function attempt<T>(work: () => T, complaint: string): T {
  try {
    return work();
  } catch {
    throw new Error(complaint);
  }
}

/** As Go reads JSON: keys match in any case, and null is as good as absent. */
function fieldsOf(value: unknown, place: string): Record<string, unknown> {
  if (typeof value !== 'object' || Array.isArray(value)) throw new Error(`${place} is no object`);
  const entries = Object.entries<unknown>({ ...value });
  return Object.fromEntries(entries.map(([key, field]) => [key.toLowerCase(), field]));
}

function textOf(value: unknown, place: string): string {
  const text = value ?? '';
  if (typeof text === 'string') return text;
  throw new Error(`${place} is no string`);
}

function listOf<T>(value: unknown, place: string, read: (item: unknown, at: string) => T): T[] {
  const list = value ?? [];
  if (!Array.isArray(list)) throw new Error(`${place} is no list`);
  return list.map((item, index) => read(item, `${place}[${index}]`));
}
