import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import type { DrainPhase } from '../../../protocol/drain.js';
import type { Drain } from '../../api/index.js';
import type { Fleet } from './fleet.js';
import { needsTombstones, PHASE_OF_STEP, type Report } from './machine.js';
import { scaleNodes, type Effects } from './scale-down.js';

interface Disk {
  uid: string;
  bound: boolean;
  messages: number;
  phase: DrainPhase;
  tombstoned: boolean;
}

class Crash extends Error {}

/** Counters in place of nodes, so that thousands of histories take a moment. */
class Model implements Effects<void> {
  replicas = 0;
  drains: Drain[] = [];
  published = 0;
  now = 0;
  /** The operator dies after this many more effects. */
  lifetime = Infinity;
  readonly pods = new Set<number>();
  readonly silent = new Set<number>();
  readonly unschedulable = new Set<number>();
  readonly disks = new Map<number, Disk>();
  readonly reasons: string[] = [];
  private uids = 0;

  constructor(public desired: number) {}

  get stored() {
    return [...this.disks.values()].reduce((sum, { messages }) => sum + messages, 0);
  }

  /** A second passes, in which Kubernetes starts and stops pods until they match the replicas. */
  tick() {
    this.now += 1000;
    this.pods.clear();
    for (let ordinal = 0; ordinal < this.replicas; ordinal++) {
      this.pods.add(ordinal);
      const disk = this.disks.get(ordinal) ?? this.newDisk();
      disk.bound ||= !this.unschedulable.has(ordinal);
      this.disks.set(ordinal, disk);
    }
  }

  publish(ordinal: number, count = 1) {
    const disk = this.running(ordinal);
    if (!disk || disk.phase === 'sealed') return;
    disk.messages += count;
    this.published += count;
  }

  async pass() {
    const fleet = this.fleet();
    try {
      ({ drains: this.drains } = await scaleNodes(this.drains, fleet, this, this));
    } catch (error) {
      if (!(error instanceof Crash)) throw error;
      return;
    } finally {
      this.lifetime = Infinity;
    }
    for (let ordinal = 0; ordinal < this.desired; ordinal++) {
      const disk = this.answering(ordinal);
      if (disk) Object.assign(disk, { phase: 'serving', tombstoned: false });
    }
  }

  async settle(rounds = 20) {
    for (let round = 0; round < rounds; round++) {
      await this.pass();
      this.tick();
    }
    return this;
  }

  async carryOut({ ordinal, step }: Drain): Promise<Report> {
    const disk = this.answering(ordinal);
    if (!disk) return { obstacle: 'no answer' };
    const phase = (disk.phase = PHASE_OF_STEP[step]);
    const peer = this.answering(0);
    if (phase !== 'cordoned' && disk.messages > 0 && peer?.phase === 'serving') {
      const parcel = Math.min(disk.messages, 10);
      disk.messages -= parcel;
      peer.messages += parcel;
    }
    disk.tombstoned ||= needsTombstones(step);
    const empty = phase === 'sealed' && disk.messages === 0;
    return { status: { phase, peers: [], remaining: disk.messages, handed_over: 0, empty } };
  }

  saveDrains = (drains: Drain[]) => this.effect(() => (this.drains = drains));
  announce = ({ reason }: { reason: string }) => this.effect(() => this.reasons.push(reason));
  nameOf = String;

  setReplicas = (replicas: number) =>
    this.effect(() => {
      for (let ordinal = replicas; this.desired > 0 && ordinal < this.replicas; ordinal++) {
        const disk = this.disks.get(ordinal);
        if (disk?.bound)
          expect(disk).toMatchObject({ phase: 'sealed', messages: 0, tombstoned: true });
      }
      this.replicas = replicas;
    });

  deleteVolume = (ordinal: number) =>
    this.effect(() => {
      expect(this.pods).not.toContain(ordinal);
      this.disks.delete(ordinal);
    });

  private async effect(act: () => unknown) {
    act();
    if (--this.lifetime < 0) throw new Crash();
  }

  private newDisk(): Disk {
    return {
      uid: `${this.uids++}`,
      bound: false,
      messages: 0,
      phase: 'serving',
      tombstoned: false,
    };
  }

  private running(ordinal: number) {
    const disk = this.disks.get(ordinal);
    return this.pods.has(ordinal) && disk?.bound ? disk : undefined;
  }

  private answering(ordinal: number) {
    return this.silent.has(ordinal) ? undefined : this.running(ordinal);
  }

  private fleet(): Fleet {
    const nodes = [...this.pods].map((ordinal) => {
      const disk = this.running(ordinal);
      const ready = disk?.phase === 'serving';
      return [ordinal, { name: '', broadcastAddress: '', ready, address: disk && 'ip' }] as const;
    });
    const { desired, replicas } = this;
    return {
      observedAt: new Date(this.now),
      desired,
      replicas,
      nodes: new Map(nodes),
      volumes: structuredClone(this.disks),
      lookupds: [],
    };
  }
}

async function threeFullNodes() {
  const model = await new Model(3).settle(1);
  for (const ordinal of model.pods) model.publish(ordinal, 25);
  return model;
}

test('a node leaves step by step, and each step is announced', async () => {
  const model = await threeFullNodes();
  model.desired = 2;
  expect(await model.settle()).toMatchObject({ replicas: 2, drains: [], stored: 75 });
  expect([...model.disks.keys()]).toEqual([0, 1]);
  expect(model.reasons.join(' ')).toBe(
    'DrainStarted Cordoned HandedOver Tombstoned Sealed NodeRemoved',
  );
});

test('however quickly passes follow each other, a tombstone stands 2 s before the pod goes', async () => {
  const model = await threeFullNodes();
  model.desired = 2;
  for (let pass = 0; pass < 20; pass++) await model.pass();
  expect(await model.settle(2)).toMatchObject({ replicas: 3, drains: [{ step: 'Sealing' }] });
  expect(await model.settle(1)).toMatchObject({ replicas: 2 });
});

test('a node that does not answer is held, and says so once', async () => {
  const model = await threeFullNodes();
  model.silent.add(2);
  model.desired = 2;
  expect(await model.settle()).toMatchObject({
    replicas: 3,
    drains: [{ ordinal: 2, step: 'Cordoning', blocked: 'no answer' }],
    reasons: ['DrainStarted', 'DrainBlocked'],
  });
});

test('raising the replicas again cancels the drain', async () => {
  const model = await threeFullNodes();
  model.desired = 2;
  await model.settle(3);
  model.desired = 3;
  expect(await model.settle()).toMatchObject({ replicas: 3, drains: [], stored: 75 });
  expect(model.reasons.at(-1)).toBe('DrainCancelled');
});

test('scaling to 0 keeps the volumes, and coming back smaller drains the surplus', async () => {
  const model = await threeFullNodes();
  model.desired = 0;
  expect(await model.settle()).toMatchObject({ replicas: 0, stored: 75, reasons: [] });
  model.desired = 1;
  await model.settle();
  expect([...model.disks]).toMatchObject([[0, { messages: 75 }]]);
});

test('a pod that never got a volume does not hold up a scale-down', async () => {
  const model = new Model(3);
  model.unschedulable.add(2);
  await model.settle();
  model.desired = 2;
  expect(await model.settle()).toMatchObject({ replicas: 2, drains: [] });
  expect(model.disks.has(2)).toBe(false);
});

test('no history of scaling, crashes and outages loses a message or fails to settle', async () => {
  const toggle = (set: Set<number>, n: number) => set.delete(n) || set.add(n);
  const moves = {
    scale: (model: Model, n: number) => (model.desired = n),
    publish: (model: Model, n: number) => model.publish(n, 7),
    silence: (model: Model, n: number) => toggle(model.silent, n),
    unschedule: (model: Model, n: number) => toggle(model.unschedulable, n),
    crash: (model: Model, n: number) => ((model.lifetime = n), model.pass()),
    passes: async (model: Model, n: number) => {
      for (let pass = 0; pass <= n; pass++) await model.pass();
    },
    tick: (model: Model) => model.tick(),
    settle: (model: Model, n: number) => model.settle(n),
  };
  const move = fc.constantFrom(...(Object.keys(moves) as (keyof typeof moves)[]));
  const history = fc.array(fc.tuple(move, fc.nat(4)), { minLength: 20, maxLength: 60 });
  await fc.assert(
    fc.asyncProperty(history, fc.integer({ min: 1, max: 4 }), async (steps, finalSize) => {
      const model = await threeFullNodes();
      for (const [name, n] of steps) await moves[name](model, n);
      model.silent.clear();
      model.unschedulable.clear();
      model.desired = finalSize;
      await model.settle(50);
      expect(model).toMatchObject({ replicas: finalSize, drains: [], stored: model.published });
      expect(model.disks.size).toBe(finalSize);
    }),
    { seed: 1, numRuns: 1000 },
  );
});
