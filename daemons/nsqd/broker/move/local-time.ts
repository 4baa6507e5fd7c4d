import { withLaterTimestamps } from '../../../../protocol/frames.js';
import type { MovedRun } from '../context.js';
import type { Topic } from '../topic.js';

/** A difference of the clocks is ignored below this, and below this share of a `max_age_ms`. */
const NEGLIGIBLE = { ms: 1000, share: 0.1 };

/**
 * Messages that come from a node whose clock is `skewMs` behind would look that much older here.
 * If the topic has a `max_age_ms`, this gives copies of them whose timestamps are of this clock.
 */
export function inLocalTime<Run extends MovedRun>(
  topic: Topic,
  runs: readonly Run[],
  skewMs: number,
): readonly Run[] {
  const ages = [topic, ...topic.durableChannels].flatMap(({ limits }) => limits.max_age_ms ?? []);
  const negligibleMs = ages.reduce(
    (ms, age) => Math.min(ms, age * NEGLIGIBLE.share),
    NEGLIGIBLE.ms,
  );
  if (ages.length === 0 || skewMs < negligibleMs) return runs;
  return runs.map((run) => ({ ...run, frames: withLaterTimestamps(run.frames, skewMs) }));
}
