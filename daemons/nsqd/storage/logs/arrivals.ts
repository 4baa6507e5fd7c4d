import type { Clock } from '../../../../runtime/clock.js';

const MAX_MARKS = 24;

/**
 * When a log's messages came to this node, as a few marks: all messages before `end` were here by
 * `time`, on the monotonic clock. A node that learns late of an empty drops only up to a mark, so a
 * mark that is missing keeps too much, and never too little. A message's own timestamp would not
 * do: a moved message has that of another node's clock, and reading them all takes long.
 */
export class Arrivals {
  private times: number[] = [];
  private ends: number[] = [];

  /** Reads what `toStored` gave. */
  static fromStored(deltas: readonly number[], clock: Clock): Arrivals {
    const arrivals = new Arrivals();
    let [time, end] = [clock.now() - clock.wall(), 0];
    for (let at = 0; at < deltas.length; at += 2) {
      arrivals.note((time += deltas[at] ?? 0), (end += deltas[at + 1] ?? 0));
    }
    return arrivals;
  }

  /** Pairs of Unix milliseconds and ends, each as its distance from the pair before. */
  toStored(clock: Clock): number[] {
    const deltas: number[] = [];
    let [lastTime, lastEnd] = [-Math.ceil(clock.wall() - clock.now()), 0];
    for (const [index, time] of this.times.entries()) {
      const end = this.ends[index] ?? 0;
      deltas.push(time - lastTime, end - lastEnd);
      [lastTime, lastEnd] = [time, end];
    }
    return deltas;
  }

  note(exactTime: number, end: number): void {
    const { times, ends } = this;
    const last = times.length - 1;
    if (last >= 0 && end <= (ends[last] as number)) return;
    const time = Math.ceil(exactTime);
    if (last >= 0 && time <= (times[last] as number)) {
      ends[last] = end;
      return;
    }
    times.push(time);
    ends.push(end);
    if (times.length > MAX_MARKS) this.dropWeakest(time);
  }

  /** Call at a start: all that the log has was here by now, even if the wall clock stepped back. */
  noteStart(now: number, end: number): void {
    const future = this.times.findIndex((time) => time > now);
    if (future >= 0) this.times.length = this.ends.length = future;
    this.note(now, end);
  }

  /** The messages before this number are known to have been here by `time`. */
  endBy(time: number): number {
    return this.ends[this.times.findLastIndex((one) => one <= time)] ?? 0;
  }

  /** A time by which all messages before `end` were here. Infinity if none is known. */
  timeOf(end: number): number {
    return this.times[this.ends.findIndex((one) => one >= end)] ?? Infinity;
  }

  /** A mark serves the time until the next one. The weakest has the least of that for its age. */
  private dropWeakest(now: number): void {
    const { times, ends } = this;
    let [weakest, least] = [0, Infinity];
    for (let index = 0; index < times.length - 1; index++) {
      const time = times[index] as number;
      const share = ((times[index + 1] as number) - time) / (now - time);
      if (share >= least) continue;
      weakest = index;
      least = share;
    }
    times.copyWithin(weakest, weakest + 1).pop();
    ends.copyWithin(weakest, weakest + 1).pop();
  }
}

/** A time by which every message of these logs was here. Infinity if none is known. */
export function lastArrivalAt(
  logs: readonly { end: number; arrivals: Arrivals | undefined }[],
): number {
  const used = logs.filter(({ end }) => end > 0);
  return Math.max(...used.map(({ end, arrivals }) => arrivals?.timeOf(end) ?? Infinity));
}
