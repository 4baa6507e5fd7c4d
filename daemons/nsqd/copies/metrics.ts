import type { Registry } from 'prom-client';
import type { CopiesStatus, HolderStatus, MirrorStatus } from '../../../protocol/copies.js';
import { observe, type Sample } from '../../../runtime/metrics.js';
import type { Copies } from './copies.js';
import type { CopiesService } from './service.js';

type Table<Subject> = Record<string, [help: string, read: (subject: Subject) => number]>;

const NODE: Table<CopiesStatus> = {
  wanted: ['How many nodes should hold each message.', ({ copies }) => copies],
  complete: ['Nodes in reach that have all its messages.', (status) => status.complete_copies],
  refusing: ['1 if too few holders are in reach.', ({ refusal }) => Number(refusal !== undefined)],
};

const COUNTS: Table<Copies['counts']> = {
  takeovers_total: ['Take-overs that this node has begun.', ({ takeOvers }) => takeOvers],
  takeover_messages_total: ['Messages that they have moved.', (counts) => counts.movedMessages],
  mended_batches_total: [
    'Damaged batches fetched from holders.',
    (counts) => counts.repairedBatches,
  ],
};

const HOLDER: Table<HolderStatus> = {
  up: ['1 if the holder gets new messages.', ({ state }) => Number(state !== 'away')],
  missing_messages: ['The backlog that it has yet to get.', (holder) => holder.missing_messages],
  lag_seconds: ['The age of its oldest unconfirmed write.', (holder) => holder.lag_ms / 1000],
};

const MIRROR: Table<MirrorStatus> = {
  messages: ['Unfinished messages held for another node.', ({ messages }) => messages],
  bytes: ['The disk space that they take.', ({ bytes }) => bytes],
};

/** A node that has no part in copies has none of these series. */
export function addCopiesMetrics(registry: Registry, service: CopiesService): void {
  for (const [name, [help, read]] of Object.entries(NODE)) {
    observe(registry, `nsq_node_copies_${name}`, help, [], () => alone(service.status, read));
  }
  for (const [name, [help, read]] of Object.entries(COUNTS)) {
    observe(registry, `nsq_node_${name}`, help, [], () => alone(service.loaded?.counts, read));
  }
  for (const [name, [help, read]] of Object.entries(HOLDER)) {
    observe(registry, `nsq_holder_${name}`, help, ['holder'], () =>
      (service.status?.holders ?? []).map((one) => [{ holder: one.address }, read(one)]),
    );
  }
  for (const [name, [help, read]] of Object.entries(MIRROR)) {
    observe(registry, `nsq_mirror_${name}`, help, ['origin', 'state'], () => {
      const { mirrors = [] } = service.status ?? {};
      // One address may have had several volumes.
      return mirrors.map(({ origin, state }) => {
        const alike = mirrors.filter((one) => one.origin === origin && one.state === state);
        return [{ origin, state }, alike.reduce((sum, one) => sum + read(one), 0)];
      });
    });
  }
}

function alone<Subject>(subject: Subject | undefined, read: (one: Subject) => number): Sample[] {
  return subject ? [[{}, read(subject)]] : [];
}
