import { setTimeout as sleep } from 'node:timers/promises';
import type { NsqdApi } from '../../client/index.js';
import { channelStats } from '../support/queues.js';
import { messageList, NsqdWire, withSize } from '../support/wire.js';
import { bodiesOf, type Ledger, type Publication } from './ledger.js';

export const TOPIC = 'traffic';

export interface Target {
  tcpAddress: string;
  api: NsqdApi;
}

const RECONNECT_MS = 10;
const STALL_MS = 20_000;

/** Sends one publication and records its outcome. Gives the server's answer. */
export async function publish(wire: NsqdWire, publication: Publication, delayMs = 0) {
  const bodies = bodiesOf(publication);
  let reply = await (bodies.length > 1
    ? wire.ask(`MPUB ${TOPIC}\n`, withSize(messageList(bodies)))
    : wire.ask(`DPUB ${TOPIC} ${delayMs}\n`, withSize(bodies[0]!)));
  // The answer comes behind a heartbeat, on a connection that has lasted that long.
  while (reply === '_heartbeat_') reply = await wire.next();
  if (reply !== 'closed') publication.outcome = reply === 'OK' ? 'acknowledged' : 'refused';
  return reply;
}

/** Publishers and consumers on real sockets that reconnect whatever happens, and keep a ledger. */
export class Traffic {
  private readonly running = new Set<{ stop: () => Promise<void> }>();

  constructor(
    readonly ledger: Ledger,
    public msgTimeoutMs = 2000,
  ) {}

  /** A mix of single, batched and deferred publishes. */
  publishTo(target: Target, { restMs = 0 } = {}) {
    let turn = 0;
    return this.keepConnected(target, async (wire) => {
      for (let reply: unknown = 'OK'; reply === 'OK' && wire.socket.writable; turn++) {
        const delayMs = turn % 10 === 0 ? 1 + (turn % 700) : 0;
        const count = delayMs > 0 || turn % 2 ? 1 : 20;
        reply = await publish(
          wire,
          this.ledger.issue({ count, delayMs, padding: turn % 300 }),
          delayMs,
        );
        if (restMs > 0) await sleep(restMs);
      }
    });
  }

  /** With `requeueEvery`, it sends every so many messages back instead of finishing them. */
  consumeFrom(target: Target, channel: string, requeueEvery = Infinity) {
    let turn = 0;
    return this.keepConnected(target, async (wire) => {
      wire.send(
        'IDENTIFY\n',
        withSize(JSON.stringify({ msg_timeout: this.msgTimeoutMs })),
        `SUB ${TOPIC} ${channel}\nRDY 200\n`,
      );
      for (let next = await wire.next(); next !== 'closed'; next = await wire.next()) {
        if (typeof next === 'string') {
          wire.send('NOP\n');
          continue;
        }
        this.ledger.received(channel, next);
        if (++turn % requeueEvery === 0) {
          wire.send(`REQ ${next.id} ${turn % 300}\n`);
        } else {
          wire.send(`FIN ${next.id}\n`);
          this.ledger.finished(channel, next.body);
        }
      }
    });
  }

  /** Consumes every channel until each node counts no message, and stops. */
  async drain(targets: Target[]) {
    await this.stop();
    const queues = targets.flatMap((target) =>
      this.ledger.channels.map((channel) => ({ target, channel })),
    );
    for (const { target, channel } of queues) this.consumeFrom(target, channel);
    const remaining = async () => {
      const stats = await Promise.all(
        queues.map(({ target, channel }) => channelStats(target, TOPIC, channel)),
      );
      return stats.reduce(
        (sum, one) => sum + (one ? one.depth + one.in_flight_count + one.deferred_count : 1),
        0,
      );
    };
    try {
      await this.ledger.untilDrained(remaining, () => sleep(20), STALL_MS);
    } finally {
      await this.stop();
    }
  }

  /** Throws what the ledger has thrown meanwhile. */
  async stop() {
    const clients = [...this.running];
    this.running.clear();
    await Promise.all(clients.map((client) => client.stop()));
  }

  private keepConnected(target: Target, talk: (wire: NsqdWire) => Promise<void>) {
    let stopped = false;
    let wire: NsqdWire | undefined;
    const done = (async () => {
      while (!stopped) {
        wire = await NsqdWire.connect(target.tcpAddress).catch(() => undefined);
        try {
          if (wire && !stopped) await talk(wire);
        } finally {
          wire?.socket.destroy();
        }
        await sleep(RECONNECT_MS);
      }
    })();
    done.catch(() => {});
    const stop = () => {
      stopped = true;
      wire?.socket.destroy();
      return done;
    };
    this.running.add({ stop });
    return stop;
  }
}
