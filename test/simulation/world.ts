import { setImmediate as microtasksDone } from 'node:timers/promises';
import { pino } from 'pino';
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus';
import { whenInvariantBreaks } from '../../runtime/assert.js';
import type { Clock } from '../../runtime/clock.js';

interface Event {
  at: number;
  callback: () => void;
  isLive: () => boolean;
}

const IS_TRACING = Boolean(process.env.NSQUBE_TRACE);
const SILENT = pino({ enabled: false });
const WALL_AT_START = Date.UTC(2030, 0, 1);
const MAX_EVENTS_AT_ONCE = 20_000;

/** Time and chance. All that happens in a simulation follows from the seed. */
export class World {
  time = 0;
  /** How far the wall clock has been stepped. */
  wallStep = 0;
  private readonly events: Event[] = [];
  private eventsAtOnce = 0;
  private readonly generator;
  /** It fails the seed, even if the code under test has caught it. */
  private brokenInvariant: Error | undefined;

  constructor(seed: number) {
    this.generator = xoroshiro128plus(seed);
    // Neighbouring seeds start out alike.
    this.generator.jump();
    whenInvariantBreaks((error) => {
      error.message += ` ${JSON.stringify(error.details)}`;
      this.brokenInvariant ??= error;
    });
  }

  /** With NSQUBE_TRACE set, tells what happens, to find out why a seed fails. */
  trace(...words: unknown[]) {
    if (IS_TRACING) process.stdout.write(`${this.time} ${words.join(' ')}\n`);
  }

  loggerFor(name: string) {
    const write = (line: string) => this.trace(name, line.trim());
    return IS_TRACING ? pino({ base: null, timestamp: false }, { write }) : SILENT;
  }

  between(least: number, most: number) {
    return uniformInt(this.generator, least, most);
  }

  chance(percent: number) {
    return this.between(1, 100) <= percent;
  }

  pick<T>(choices: readonly T[]) {
    return choices[this.between(0, Math.max(0, choices.length - 1))]!;
  }

  /** The clock of one process. Its timers die with it. */
  clockFor(isAlive: () => boolean): Clock {
    const startedAt = this.time;
    const after = (ms: number, callback: () => void) => {
      let cancelled = false;
      const at = this.time + Math.max(0, Math.ceil(ms));
      const index = this.events.findLastIndex((event) => event.at <= at) + 1;
      this.events.splice(index, 0, { at, callback, isLive: () => !cancelled && isAlive() });
      return () => void (cancelled = true);
    };
    return {
      now: () => this.time - startedAt,
      wall: () => WALL_AT_START + this.time + this.wallStep,
      after,
      endOfTurn: (callback) => void after(0, callback),
    };
  }

  /** Lets `ms` pass, or less once `done` holds. */
  async run(ms: number, done = () => false) {
    const end = this.time + ms;
    await microtasksDone();
    while (!this.brokenInvariant && !done() && (this.events[0]?.at ?? Infinity) <= end) {
      const event = this.events.shift()!;
      if (!event.isLive()) continue;
      this.eventsAtOnce = event.at === this.time ? this.eventsAtOnce + 1 : 0;
      if (this.eventsAtOnce > MAX_EVENTS_AT_ONCE)
        throw new Error('work goes round without a pause');
      this.time = event.at;
      event.callback();
      await microtasksDone();
    }
    if (this.brokenInvariant) throw this.brokenInvariant;
    if (!done()) this.time = end;
  }
}
