// Turns the samples of all rounds into Markdown tables.
import { GO, JETSTREAM_FSYNC, US, type Comparison, type Target } from './comparisons.js';
import type { Sample } from './trials.js';

export interface Result {
  comparison: Comparison;
  /** By contender. */
  samples: Record<string, Sample[]>;
}

const FIGURE_NAMES: Record<keyof Sample, string> = {
  perCpuSecond: 'per CPU-second',
  perSecond: 'per second',
  peakMiB: 'MiB',
  p99Ms: 'ms at p99',
  medianMs: 'ms at the median',
  startMs: 'ms to start',
  pauseMs: 'ms of pause',
  takeOverMs: 'ms until it flows',
  copyMs: 'ms to copy',
  repeats: 'repeats',
  repeatPercent: '% repeated',
  movedMiB: 'MiB moved or copied',
  rebuildMs: 'ms to rebuild',
  share: 'of the usual rate',
};
/** The figures that have no column of their own. */
const OTHERS = (Object.keys(FIGURE_NAMES) as (keyof Sample)[]).slice(3);

export const isMoreBetter = (figure: keyof Sample) =>
  ['perCpuSecond', 'perSecond', 'share'].includes(figure);

export const digits = (value: number) =>
  value.toLocaleString('en', { maximumSignificantDigits: 3 });

const sorted = (samples: Sample[], figure: keyof Sample) =>
  samples.flatMap((sample) => sample[figure] ?? []).sort((a, b) => a - b);

const median = (values: number[]) =>
  (values[(values.length - 1) >> 1]! + values[values.length >> 1]!) / 2;

/** The median, and half the range as a share of it. */
function cell(values: number[]): string {
  if (values.length < 2) return values.map(digits).join('');
  const spread = (50 * (values.at(-1)! - values[0]!)) / median(values);
  return `${digits(median(values))} ±${spread.toFixed(0)}%`;
}

function table(head: string[], rows: string[][]): string {
  const lines = [head, head.map(() => '---'), ...rows];
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export const medianOf = ({ samples }: Result, name: string, figure: keyof Sample) =>
  median(sorted(samples[name]!, figure));

/** `value` is a ratio if there is a `best` peer, and otherwise our own figure. */
export function judge(result: Result, { figure, against = [], atLeast, atMost }: Target) {
  const of = (name: string) => medianOf(result, name, figure);
  const [best] = against.toSorted((a, b) => (of(a) - of(b)) * (isMoreBetter(figure) ? -1 : 1));
  const value = of(US) / (best ? of(best) : 1);
  return { best, value, isMet: value >= (atLeast ?? 0) && value <= (atMost ?? Infinity) };
}

const hasBound = ({ atLeast, atMost }: Target) => (atLeast ?? atMost) !== undefined;

export function targetsTable(results: Result[]): string {
  const rows = results.flatMap((result) =>
    result.comparison.targets.filter(hasBound).map((target) => {
      const { best, value, isMet } = judge(result, target);
      const shown = (number = 0) => `${digits(number)}${best ? '×' : ''}`;
      return [
        ...[result.comparison.title, FIGURE_NAMES[target.figure], best ?? '', shown(value)],
        target.atMost ? `≤ ${shown(target.atMost)}` : `≥ ${shown(target.atLeast)}`,
        isMet ? 'yes' : '**no**',
      ];
    }),
  );
  return table(['Work', 'Figure', 'Against', 'Ours', 'Target', 'Met'], rows);
}

export function figuresTable(results: Result[]): string {
  const rows = results.flatMap(({ comparison, samples }) =>
    Object.entries(samples).map(([name, rounds], index) => {
      const others = OTHERS.filter((figure) => figure in rounds[0]!);
      return [
        ...[index === 0 ? comparison.title : '', name],
        ...[cell(sorted(rounds, 'perCpuSecond')), cell(sorted(rounds, 'perSecond'))],
        'peakMiB' in rounds[0]! ? median(sorted(rounds, 'peakMiB')).toFixed(0) : '',
        others
          .map((figure) => `${cell(sorted(rounds, figure))} ${FIGURE_NAMES[figure]}`)
          .join('; '),
      ];
    }),
  );
  return table(['Work', 'Who', 'Per CPU-second', 'Per second', 'Peak, MiB', 'Other'], rows);
}

/** The table for users: each figure beside a peer's, and no targets. */
export function publishedTable(results: Result[]): string {
  const rows = results.flatMap((result) => {
    const { comparison, samples } = result;
    const others = Object.keys(samples).filter((name) => name !== US);
    return comparison.targets.map((target, index) => {
      const { figure } = target;
      const { best = others[0] } = judge(result, target);
      const shown = (name: string) => cell(sorted(samples[name]!, figure));
      const ratio = best && medianOf(result, US, figure) / medianOf(result, best, figure);
      const memory = sorted(samples[US]!, 'peakMiB').at(-1);
      return [
        ...[index === 0 ? comparison.title : '', FIGURE_NAMES[figure], shown(US)],
        ...(ratio ? [`${shown(best)} (${best})`, times(ratio)] : ['', '']),
        index === 0 && memory ? memory.toFixed(0) : '',
      ];
    });
  });
  return table(['Work', 'Figure', 'nsqube', 'Peer', 'nsqube ÷ peer', 'Our peak, MiB'], rows);
}

const times = (ratio: number) => `${ratio.toLocaleString('en', { maximumSignificantDigits: 2 })}×`;

/** The README's table: for each row, the work, its words, and the peer if not that of its target. */
const HEADLINES: [work: string, words: string, peer?: string][] = [
  ['stock-fsync', "Single PUBs with an fsync before `OK`, a cluster's default", JETSTREAM_FSYNC],
  ['stock-fsync', 'The same beside Go NSQ, which does not wait for the disk', GO],
  ['copies-fsync', 'Single PUBs with three copies, each with an fsync'],
  ['stock-pub', 'Single PUBs, written before `OK` with no fsync'],
  ['stock-topics', 'The same over 100 topics'],
  ['tools-1', 'MPUB of 200, written before `OK` with no fsync'],
];

export function headlinesTable(results: Result[]): string {
  const rows = HEADLINES.flatMap(([work, words, named]) => {
    const result = results.find(({ comparison }) => comparison.name === work);
    if (!result) return [];
    const peer = named ?? judge(result, result.comparison.targets[0]!).best!;
    const [ours, theirs] = [US, peer].map((name) => medianOf(result, name, 'perCpuSecond'));
    return [[words, digits(ours!), `${digits(theirs!)} (${peer})`, times(ours! / theirs!)]];
  });
  return table(
    ['Published, delivered and finished, per CPU-second', 'nsqube', 'Peer', 'Ratio'],
    rows,
  );
}
