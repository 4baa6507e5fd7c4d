import { expect } from '@jest/globals';
import type { Nsqd, Sandbox } from '../../support/daemons.js';
import { connect } from '../../support/queues.js';
import { answerTo, consume, padded, scenario, soon, store } from './scenario.js';

const BUGGY_NSQD = new URL('../programs/buggy-nsqd.js', import.meta.url);

const publish = (nsqd: Nsqd) => answerTo(nsqd, 't', 'behind the bug');

/** A pause saves the channel's progress. */
async function pause(nsqd: Nsqd, sandbox: Sandbox) {
  await (await (await connect(sandbox, nsqd)).subscribe('t', 'c', 1)).message();
  return nsqd.api.channelAction('pause', 't', 'c').then(
    () => 'OK',
    () => 'closed',
  );
}

/** A stop sweeps the logs for its checkpoint. */
async function stop(nsqd: Nsqd, sandbox: Sandbox) {
  await (await (await connect(sandbox, nsqd)).subscribe('t', 'c', 1)).message();
  return (await nsqd.stop()) === 0 ? 'OK' : 'closed';
}

for (const [bug, invariant, act] of [
  ['leaves a hole in the journal', 'begins where the last one ended', publish],
  ['miscounts what is written', 'has synced only what it has written', publish],
  ['delivers without taking', 'either waits or has been taken once', pause],
  ['forgets where a log ends', 'below its end', stop],
] as const) {
  scenario(
    `a node that ${bug} ends without another OK, and loses nothing`,
    async (volume, sandbox) => {
      volume.env = { NODE_OPTIONS: `--import=${BUGGY_NSQD.href}`, NSQD_BUG: bug };
      // No timer saves progress, so the node meets the bug in the act.
      const buggy = await volume.nsqd('--sync-every=1', '--sync-timeout=1h');
      const stored = await store(buggy, 't', padded(100, 100));
      process.kill(buggy.pid!, 'SIGUSR2');
      await soon(() => expect(buggy.logs.at(-1)).toMatchObject({ signal: 'SIGUSR2' }));

      expect(await act(buggy, sandbox)).toBe('closed');
      expect(await buggy.stop()).toBeNull();
      expect(buggy.logs.at(-1)).toMatchObject({
        level: 'fatal',
        msg: expect.stringMatching(`^broken invariant: .*${invariant}`),
      });

      volume.env = {};
      const nsqd = await volume.nsqd();
      expect(await consume(nsqd, 't')).toEqual(expect.arrayContaining(stored));
    },
  );
}
