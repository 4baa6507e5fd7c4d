export type Outcome = 'acknowledged' | 'refused' | 'unknown';

/** One PUB, DPUB or MPUB. Its outcome is unknown until the publisher says otherwise. */
export interface Publication {
  number: number;
  count: number;
  padding: number;
  notBefore: number;
  outcome: Outcome;
}

const [RECEIVED, FINISHED] = [1, 2];

interface Account {
  owed: Set<Publication>;
  /** Dropped by a confirmed order, so they may not come back. */
  dropped: Set<Publication>;
  /** RECEIVED and FINISHED, for each message. */
  marks: Map<Publication, Uint8Array>;
}

function bodyOf({ number, padding }: Publication, index: number) {
  return `${number}.${index}:${`${number % 7}${index % 3}x`.repeat(padding).slice(0, padding)}`;
}

export const bodiesOf = (publication: Publication) =>
  Array.from({ length: publication.count }, (_, index) => bodyOf(publication, index));

/**
 * The checker of every fault test. It makes unique bodies and follows each to every channel.
 * `received` throws on an invented, altered or early message; `verify` on a lost one, and on
 * half an MPUB.
 */
export class Ledger {
  readonly publications: Publication[] = [];
  duplicates = 0;
  private readonly accounts = new Map<string, Account>();
  private readonly ids = new Map<string, string>();

  constructor(
    channels: string[],
    private readonly now = () => performance.now(),
  ) {
    for (const channel of channels) this.open(channel);
  }

  get channels() {
    return [...this.accounts.keys()];
  }

  get acknowledged() {
    return this.count('acknowledged');
  }

  open(channel: string) {
    this.accounts.set(channel, { owed: new Set(), dropped: new Set(), marks: new Map() });
  }

  close(channel: string) {
    this.accounts.delete(channel);
  }

  /** Call just before sending. A `held` one is owed to no channel until `owe`. */
  issue({ count = 1, padding = 20, delayMs = 0, held = false } = {}) {
    const notBefore = delayMs > 0 ? this.now() + delayMs : -Infinity;
    const number = this.publications.length;
    const publication: Publication = { number, count, padding, notBefore, outcome: 'unknown' };
    this.publications.push(publication);
    if (!held) this.owe(publication);
    return publication;
  }

  owe(publication: Publication) {
    for (const { owed } of this.accounts.values()) owed.add(publication);
  }

  /** Call when an order to drop them is sent, and the result once it is confirmed. */
  forgive(channel: string, publications = [...this.account(channel).owed]) {
    const { owed, dropped } = this.account(channel);
    for (const publication of publications) owed.delete(publication);
    return () => publications.forEach((publication) => dropped.add(publication));
  }

  received(channel: string, { body, id }: { body: string; id: string }) {
    const { publication, index, marks } = this.find(channel, body);
    if (body !== bodyOf(publication, index)) throw new Error(`altered: ${body.slice(0, 80)}`);
    const key = `${publication.number}.${index}`;
    if (this.account(channel).dropped.has(publication))
      throw new Error(`back after a drop: ${key}`);
    const early = publication.notBefore - this.now();
    if (early > 0) throw new Error(`early by ${early} ms: ${key}`);
    if ((this.ids.get(id) ?? key) !== key) throw new Error(`id ${id} is used twice`);
    this.ids.set(id, key);
    if (marks[index]! & FINISHED) this.duplicates++;
    marks[index]! |= RECEIVED;
  }

  /** The consumer has sent FIN. A message that it only received is still owed. */
  finished(channel: string, body: string) {
    const { index, marks } = this.find(channel, body);
    marks[index]! |= FINISHED;
  }

  /** Unsynced data is gone. What was not durable may be lost, even after part was delivered. */
  powerLost(atRisk: (publication: Publication) => boolean) {
    for (const publication of this.publications.filter(atRisk)) {
      publication.outcome = 'unknown';
      for (const { owed, marks } of this.accounts.values()) {
        if (marks.has(publication)) owed.delete(publication);
      }
    }
  }

  /** Acknowledged messages that `channel` has not finished. */
  missing(channel: string) {
    const { owed, marks } = this.account(channel);
    return [...owed]
      .filter(({ outcome }) => outcome === 'acknowledged')
      .flatMap((publication) => {
        const own = marks.get(publication);
        if (own?.every((mark) => mark & FINISHED)) return [];
        return bodiesOf(publication).filter((_, index) => !((own?.[index] ?? 0) & FINISHED));
      });
  }

  /** Call once every channel is drained. */
  verify() {
    for (const [channel, { owed, marks }] of this.accounts) {
      const lost = this.missing(channel);
      if (lost.length > 0) throw new Error(`lost ${lost.length} on ${channel}, such as ${lost[0]}`);
      for (const [publication, own] of marks) {
        if (owed.has(publication) && own.includes(0)) {
          throw new Error(`half an MPUB on ${channel}: ${publication.number}`);
        }
      }
    }
    const { acknowledged, duplicates } = this;
    return {
      acknowledged,
      refused: this.count('refused'),
      unknown: this.count('unknown'),
      duplicates,
    };
  }

  /** Calls `step` until nothing remains. Throws if the remainder stops shrinking. */
  async untilDrained(
    remaining: () => number | Promise<number>,
    step: () => Promise<unknown>,
    stallMs: number,
  ) {
    let [least, shrankAt] = [Infinity, this.now()];
    for (let left = await remaining(); left > 0; left = await remaining()) {
      if (left < least) [least, shrankAt] = [left, this.now()];
      if (this.now() - shrankAt > stallMs) throw new Error(`the drain stalled at ${left} messages`);
      await step();
    }
  }

  private count(outcome: Outcome) {
    return this.publications.reduce(
      (sum, one) => sum + (one.outcome === outcome ? one.count : 0),
      0,
    );
  }

  private account(channel: string) {
    return this.accounts.get(channel)!;
  }

  private find(channel: string, body: string) {
    const [, number, position] = /^(\d+)\.(\d+):/.exec(body) ?? [];
    const [publication, index] = [this.publications[Number(number)], Number(position)];
    if (!publication || index >= publication.count)
      throw new Error(`invented: ${body.slice(0, 80)}`);
    const { marks } = this.account(channel);
    if (!marks.has(publication)) marks.set(publication, new Uint8Array(publication.count));
    return { publication, index, marks: marks.get(publication)! };
  }
}
