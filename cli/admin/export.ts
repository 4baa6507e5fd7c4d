import { once } from 'node:events';
import { open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError, NoAnswerError } from '../../client/index.js';
import { codeOf, messageOf } from '../../runtime/errors.js';
import { UsageError } from '../../runtime/flags/command-line.js';
import { isEphemeral } from '../../protocol/names.js';
import type { ExportPage } from '../../protocol/transfer.js';
import { describe, messagesIn, total, type Part, type QueueName } from '../cluster/survey.js';
import { showProgress } from '../terminal/progress.js';
import { counted } from '../terminal/text.js';
import { filePath, unsetFlag } from '../tools/flags.js';
import { print } from '../tools/tool.js';
import { adminTool, queueFlags, queueIn, type Session } from './admin-tool.js';
import { lineOf } from './export-file.js';
import { warnOfMirrored } from './mirrored.js';

/** A page is asked for again for this long, which outlasts a node's restart. */
const PATIENCE = { totalMs: 15_000, pauseMs: 500 };

interface Output {
  /** Nobody reads it any more. */
  isAbandoned?: boolean;
  write(lines: string): Promise<void>;
  close(): Promise<void>;
}

interface Share extends QueueName {
  node: string;
  exported: number;
}

export const tool = adminTool({
  flags: {
    ...queueFlags,
    file: unsetFlag(filePath, 'A new file to write, in place of standard output.'),
  },
  needs: ['topic'],
  examples: [
    'nsqube export orders --file=orders.jsonl',
    'nsqube export orders billing | gzip > billing.jsonl.gz',
  ],
  check({ file = '-', json }) {
    if (json && file === '-') throw new UsageError('--json needs --file for the messages');
  },
  async run({ file = '-', ...options }, session) {
    const queue = queueIn(options);
    const parts = await partsUnder(queue, session);
    const expected = total(parts, ({ topic, channel }) =>
      channel ? messagesIn(channel) : topic.depth,
    );
    const output = file === '-' ? standardOutput(session.stop) : await newFile(file);
    const shares: Share[] = [];
    const exported = (): number => total(shares, (share) => share.exported);
    const endProgress = showProgress(
      () => `exported ${exported().toLocaleString('en-US')} of ${counted(expected, 'message')}`,
    );
    let isWhole = true;
    try {
      for (const part of parts) {
        const share = { node: part.name, ...nameOf(part), exported: 0 };
        shares.push(share);
        if (!(await copy(part, output, share, session))) isWhole = false;
        if (output.isAbandoned) return { json: {}, text: '' };
      }
      if (await hasMovedOn(parts, shares, session)) isWhole = false;
    } catch (error) {
      session.warn(`the export is incomplete, with ${counted(exported(), 'message')}`);
      throw error;
    } finally {
      endProgress();
      await output.close();
    }
    const what = `${isWhole ? '' : 'only '}${counted(exported(), 'message')} of ${describe(queue)}`;
    if (file === '-') session.warn(`exported ${what}`);
    return {
      json: { ...queue, exported: exported(), queues: shares },
      text: file === '-' ? '' : `Exported ${what} to ${file}.`,
      fellShort: !isWhole,
    };
  },
});

function nameOf({ topic, channel }: Part): QueueName {
  return { topic: topic.topic_name, channel: channel?.channel_name };
}

/** A topic's own messages come last, so that an import has made the channels that must get them. */
async function partsUnder(queue: QueueName, { survey }: Session): Promise<Part[]> {
  const own = await survey.require(queue);
  if (queue.channel !== undefined) return own;
  const channels = (await survey.channelsOf(queue.topic)).filter((name) => !isEphemeral(name));
  return [...channels.flatMap((channel) => survey.partsOf({ ...queue, channel })), ...own];
}

/** A first channel, or an unpause, passes a topic's own messages on to channels that were read before. */
async function hasMovedOn(parts: Part[], shares: Share[], session: Session): Promise<boolean> {
  const short = parts.filter(
    ({ topic, channel }, index) => !channel && (shares[index]?.exported ?? 0) < topic.depth,
  );
  const moved = await session.cluster.ask(short, async ({ name, api, topic }) => {
    const { topics } = await api.stats({ topic: topic.topic_name, includeClients: false });
    const channels = topics?.[0]?.channels ?? [];
    if (channels.every(({ channel_name }) => isEphemeral(channel_name))) return false;
    session.warn(
      `${name}: the topic passed messages on to its channels meanwhile, so export it again`,
    );
    return true;
  });
  return moved.includes(true);
}

/** Says whether the output has every message of the part. */
async function copy(part: Part, output: Output, share: Share, session: Session): Promise<boolean> {
  const { cluster, stop, warn } = session;
  const queue = nameOf(part);
  const flaws = new Set<string>();
  let [cursor, damaged]: [string | null | undefined, number] = [undefined, 0];
  while (cursor !== null) {
    const from: string | undefined = cursor;
    const [page]: ExportPage[] = await cluster.ask([part], ({ api }) =>
      patiently(() => api.exportPage(queue.topic, queue.channel, from), stop),
    );
    if (!page) {
      flaws.add(`only ${counted(share.exported, 'message')} could be read`);
      break;
    }
    const now = Date.now();
    const lines = page.messages.map((message) => lineOf(queue, message, now));
    await output.write(lines.join(''));
    if (output.isAbandoned) return false;
    share.exported += lines.length;
    damaged += page.damaged;
    if (page.draining) flaws.add('the node is handing messages over, so some may be missing');
    cursor = page.next;
  }
  if (damaged > 0) flaws.add(`left out ${counted(damaged, 'damaged message')}`);
  for (const flaw of flaws) warn(`${part.name}, ${describe(queue)}: ${flaw}`);
  return warnOfMirrored(part, [queue], warn) === 0 && flaws.size === 0;
}

async function patiently<T>(call: () => Promise<T>, signal: AbortSignal): Promise<T> {
  const deadline = performance.now() + PATIENCE.totalMs;
  for (;;) {
    try {
      return await call();
    } catch (error) {
      const mayPass =
        error instanceof NoAnswerError || (error instanceof ApiError && error.status === 503);
      if (!mayPass || performance.now() > deadline) throw error;
    }
    await sleep(PATIENCE.pauseMs, undefined, { signal });
  }
}

function standardOutput(stop: AbortSignal): Output {
  // A reader that stalls must not hold up a stop. One that leaves is a stop too, but no failure.
  const stopped = once(stop, 'abort').then(() => false);
  return {
    async write(lines) {
      this.isAbandoned = stop.aborted || !(await Promise.race([print(lines), stopped]));
      if (this.isAbandoned && codeOf(stop.reason) !== 'EPIPE') stop.throwIfAborted();
    },
    close: () => Promise.resolve(),
  };
}

/** It is synced at the end, as people empty a queue once they have exported it. */
async function newFile(path: string): Promise<Output> {
  const explain = (cause: unknown): never => {
    const reason = codeOf(cause) === 'EEXIST' ? 'it exists already' : messageOf(cause);
    throw new Error(`cannot write ${path}: ${reason}`, { cause });
  };
  const file = await open(path, 'ax', 0o600).catch(explain);
  return {
    write: (lines) => file.appendFile(lines).catch(explain),
    async close() {
      await file.sync().catch(explain);
      await file.close();
    },
  };
}
