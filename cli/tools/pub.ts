import { addAbortSignal } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { Producer } from '../../client/index.js';
import { messageOf } from '../../daemons/common/errors.js';
import { flag, listFlag } from '../../daemons/common/flags/table.js';
import { integer, type ValueType } from '../../daemons/common/flags/values.js';
import { clientOptions } from './client-options.js';
import { daemonAddress, MAX_COUNT, nameOf, nodeFlags, producerOpt, wait } from './flags.js';
import { records } from './records.js';
import { requireFlags, requireOneOf, type Tool } from './tool.js';

const NEWLINE = 0x0a;
/** Reading waits once this much has no `OK` yet. */
const WINDOW = { records: 1000, bytes: 4 * 1024 * 1024 };

const oneByte: ValueType<number> = {
  placeholder: 'byte',
  parse(value) {
    const byte = { '\\n': NEWLINE, '\\t': 0x09, '\\0': 0 }[value];
    if (typeof byte === 'number') return byte;
    if (Buffer.byteLength(value) === 1) return value.charCodeAt(0);
    throw new Error('expected one byte, or \\n, \\t or \\0');
  },
};

const flags = {
  topic: flag(nameOf('topic'), '', 'The topic to publish to.'),
  nsqdTcpAddress: listFlag(daemonAddress, 'An nsqd. Each of them gets every record.'),
  lookupdHttpAddress: nodeFlags.lookupdHttpAddress,
  delimiter: flag(oneByte, '\\n', 'What ends a record.'),
  rate: flag(integer(0, MAX_COUNT), '0', 'Limit on records per second; 0 is none.'),
  defer: flag(wait(0), '0', 'How long to hold each message back from consumers.'),
  timeout: flag(wait(1), '30s', 'Limit on publishing a record, with its retries.'),
  producerOpt,
};

export const tool: Tool<typeof flags> = {
  flags,
  examples: [
    'echo hello | nsqube pub --topic=orders --nsqd-tcp-address=127.0.0.1:4150',
    'nsqube pub --topic=orders --lookupd-http-address=127.0.0.1:4161 --rate=100 < orders.jsonl',
  ],
  async run(options, { stop, warn }) {
    requireFlags(options, 'topic');
    requireOneOf(options, 'nsqdTcpAddress', 'lookupdHttpAddress');
    const { topic, rate, nsqdTcpAddress, lookupdHttpAddress: lookupd } = options;
    const shared = { ...clientOptions(options.producerOpt), publishTimeoutMs: options.timeout };
    const targets = lookupd.length > 0 ? [{ lookupd }] : nsqdTcpAddress.map((nsqd) => ({ nsqd }));
    const producers = targets.map((to) => new Producer({ ...shared, ...to, onError: warn }));

    const failed = new AbortController();
    const signal = AbortSignal.any([stop, failed.signal]);
    let [read, published, bytes, dueAt] = [0, 0, 0, 0];
    const publish = async (record: Buffer, number: number): Promise<void> => {
      try {
        const delay = { delayMs: options.defer };
        await Promise.all(producers.map((producer) => producer.publish(topic, record, delay)));
        published++;
      } catch (error) {
        failed.abort(`record ${number}: ${messageOf(error)}`);
      }
    };
    const window: Promise<void>[] = [];
    try {
      for await (const record of records(
        addAbortSignal(signal, process.stdin),
        options.delimiter,
      )) {
        if (rate > 0) dueAt = await paced(dueAt, 1000 / rate, signal);
        signal.throwIfAborted();
        window.push(publish(record, ++read));
        bytes += record.length;
        if (window.length < WINDOW.records && bytes < WINDOW.bytes) continue;
        await Promise.all(window.splice(0));
        bytes = 0;
      }
    } catch (error) {
      failed.abort(stop.aborted ? 'stopped before the end of the input' : messageOf(error));
    }
    await Promise.all([...window, ...producers.map((producer) => producer.close())]);
    if (!failed.signal.aborted) return 0;
    throw new Error(`${String(failed.signal.reason)}; ${published} of ${read} were published`);
  },
};

/** Waits for `dueAt`, and gives the next. Only a timer's lateness is made up for, not a pause. */
async function paced(dueAt: number, gapMs: number, signal: AbortSignal): Promise<number> {
  const now = performance.now();
  if (dueAt > now) await sleep(dueAt - now, undefined, { signal });
  return Math.max(dueAt, now - 10) + gapMs;
}
