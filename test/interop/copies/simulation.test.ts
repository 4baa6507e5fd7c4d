// A simulation is only worth its passes if it fails when a safeguard is taken out.
import { afterEach, expect, jest, test } from '@jest/globals';
import { Follower } from '../../../daemons/nsqd/copies/holder/follower.js';
import { Relay } from '../../../daemons/nsqd/copies/origin/relay.js';
import { runSeeds } from '../../simulation/seeds.js';

const SEEDS = 100;
const LIMIT_MS = 600_000;

afterEach(() => void jest.restoreAllMocks());

async function expectFailure(reason: RegExp) {
  const { failures } = await runSeeds('copies', SEEDS, 0, 1);
  expect(failures).toEqual([expect.stringMatching(reason)]);
}

test(
  `${SEEDS} seeds lose nothing`,
  async () => {
    const { failures, totals } = await runSeeds('copies', SEEDS);
    expect(failures).toEqual([]);
    expect(totals.checkedDrops).toBeGreaterThan(0);
  },
  LIMIT_MS,
);

test(
  'they do if OK does not wait for the holders',
  async () => {
    jest.spyOn(Relay.prototype, 'confirmed').mockImplementation((own) => own);
    await expectFailure(/lost \d+ on /);
  },
  LIMIT_MS,
);

test(
  'they fail if a take-over does not fence its origin',
  async () => {
    const { end } = Follower.prototype;
    jest.spyOn(Follower.prototype, 'end').mockImplementation(function (
      this: Follower,
      reason,
      isFinal,
    ) {
      if (!reason.includes('taken over')) end.call(this, reason, isFinal);
    });
    await expectFailure(/broken invariant: .*fenced/);
  },
  LIMIT_MS,
);
