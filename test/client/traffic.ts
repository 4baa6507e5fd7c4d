import { setTimeout as sleep } from 'node:timers/promises';
import type { Consumer, Producer } from '../../client/index.js';
import { bodiesOf, Ledger } from '../faults/ledger.js';

const CHANNEL = 'consumer';
const BURST = 8;
const PACE_MS = 20;

/** Publishes without a pause, singly and in batches, and accounts for what a consumer gets. */
export class Traffic {
  readonly ledger = new Ledger([CHANNEL]);
  /** Every failed publish, and every message that the ledger objects to. */
  readonly failures: string[] = [];
  /** How many messages came from each node. */
  readonly byNode: Record<string, number> = {};
  private readonly stops: (() => Promise<void>)[] = [];
  private topic = '';

  async start(topic: string, consumer: Consumer) {
    this.topic = topic;
    await consumer.start((message) => {
      const body = message.text();
      try {
        this.ledger.received(CHANNEL, { body, id: message.id });
        this.ledger.finished(CHANNEL, body);
      } catch (error) {
        this.failures.push(String(error));
      }
      this.byNode[message.nsqd] = (this.byNode[message.nsqd] ?? 0) + 1;
    });
  }

  /** Gives the function that stops this producer's stream. */
  publishWith(producer: Producer) {
    const stopping = new AbortController();
    const stream = this.publish(producer, stopping.signal);
    const stop = () => (stopping.abort(), stream);
    this.stops.push(stop);
    return stop;
  }

  get missing() {
    return this.ledger.missing(CHANNEL);
  }

  /** Excuses the loss of what was published from the `first` publication on. */
  forgiveSince(first: number) {
    this.ledger.forgive(CHANNEL, this.ledger.publications.slice(first));
  }

  async stop() {
    await Promise.all(this.stops.map((stop) => stop()));
  }

  private async publish(producer: Producer, stop: AbortSignal) {
    while (!stop.aborted) {
      const burst = Array.from({ length: BURST }, async (_, index) => {
        const publication = this.ledger.issue({ count: index === 0 ? 3 : 1 });
        await producer.publishMany(this.topic, bodiesOf(publication)).then(
          () => (publication.outcome = 'acknowledged'),
          (error) => this.failures.push(String(error)),
        );
      });
      await Promise.all([...burst, sleep(PACE_MS)]);
    }
  }
}
