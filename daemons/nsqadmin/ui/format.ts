import type { Age, ChannelView, QueueName, TopicView } from '../views.js';

type DeadLetters = NonNullable<ChannelView['deadLetters']>;

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const fine = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });

const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;
const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

export const count = (value: number): string => whole.format(value);
export const compact = (value: number): string => short.format(value);
export const percent = (share: number): string => `${whole.format(share * 100)}%`;
export const clock = (time: number): string => new Date(time).toLocaleTimeString('en-GB');

export function rate(value: number): string {
  return value > 0 && value < 0.1 ? '<0.1/s' : `${(value < 10 ? fine : whole).format(value)}/s`;
}

export function bytes(value: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(1, value)) / 10), BYTE_UNITS.length - 1);
  const amount = value / 1024 ** power;
  return `${(amount < 10 ? fine : whole).format(amount)} ${BYTE_UNITS[power] ?? ''}`;
}

/** A total that some node does not count is unknown, not 0. */
export function ifCounted({ isEstimated }: { isEstimated: boolean }, total: number): string {
  return isEstimated ? '–' : count(total);
}

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
}

/** A figure to which some nodes do not add their part. */
export function atLeast(isPartial: boolean, value: number, format = count): string {
  if (!isPartial) return format(value);
  return value > 0 ? `≥ ${format(value)}` : '–';
}

/** From a minute on, in its largest unit and the `smaller` ones that follow, as in `1 h 30 min`. */
export function duration(ms: number, smaller = 1): string {
  if (ms < 999.5) return `${(ms < 10 ? fine : whole).format(Math.max(0, ms))} ms`;
  if (ms < 59_500) return `${(ms < 10_000 || smaller > 1 ? fine : whole).format(ms / 1000)} s`;
  const largest = UNITS.findIndex(([, size]) => ms + 500 >= size);
  const [, grain = 1] = UNITS.slice(largest, largest + smaller + 1).at(-1) ?? [];
  let left = Math.round(ms / grain) * grain;
  const parts = UNITS.map(([unit, size]) => {
    const amount = Math.floor(left / size);
    left -= amount * size;
    return amount > 0 ? `${count(amount)} ${unit}` : '';
  });
  return parts.filter(Boolean).join(' ');
}

export function age({ ms, isLowerBound }: Age): string {
  if (ms === undefined) return 'unknown';
  return ms === 0 ? '0 s' : atLeast(isLowerBound, ms, duration);
}

/** Empty if it holds on all of them. */
export function onSome(some: number, nodes: number): string {
  return some < nodes ? ` on ${count(some)} of ${plural(nodes, 'node')}` : '';
}

export function deadLetterCount({ count: letters, isUpperBound }: DeadLetters): string {
  return `${isUpperBound ? 'up to ' : ''}${plural(letters, 'dead letter')}`;
}

export function queueLabel({ topic, channel }: QueueName): string {
  return channel === undefined ? topic : `${topic} / ${channel}`;
}

/** The first label of a pod's long DNS name tells it from the others. */
export function nodeLabel(node: string): string {
  return node.replace(/^([^.]+)\..+\.svc\b.*$/, '$1');
}

/** Empty if the queue has none. */
export function limitsSentence({ limits = {}, limitedOn, nodes }: TopicView | ChannelView): string {
  const { max_depth: depth, when_full: whenFull, max_age_ms: ms, max_attempts: attempts } = limits;
  const texts = [
    depth &&
      `${whenFull === 'drop-oldest' ? 'drops the oldest' : 'refuses'} beyond ${count(depth)}`,
    ms && `expires after ${duration(ms, UNITS.length)}`,
    attempts && `at most ${plural(attempts, 'attempt')}`,
  ].filter((text) => typeof text === 'string');
  return texts.length > 0 ? `Limits${onSome(limitedOn, nodes)}: ${texts.join(' · ')}.` : '';
}
