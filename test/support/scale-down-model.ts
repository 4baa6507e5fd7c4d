import { expect } from '@jest/globals';
import type { Drain } from '../../operator/api/index.js';
import type { Fleet } from '../../operator/cluster/scale-down/fleet.js';
import {
  needsTombstones,
  PHASE_OF_STEP,
  type Report,
} from '../../operator/cluster/scale-down/machine.js';
import { scaleNodes, type Effects } from '../../operator/cluster/scale-down/scale-down.js';
import type { DrainPhase } from '../../protocol/drain.js';

interface Disk {
  uid: string;
  bound: boolean;
  messages: number;
  phase: DrainPhase;
  tombstoned: boolean;
}

class Crash extends Error {}

/** Counters in place of nodes, so that thousands of histories take a moment. */
export class Model implements Effects<void> {
  replicas = 0;
  drains: Drain[] = [];
  published = 0;
  now = 0;
  /** The operator dies after this many more effects. */
  lifetime = Infinity;
  /** It also dies once `effects`, which counts its writes and calls, reaches one of these. */
  crashAfter: number[] = [];
  effects = 0;
  crashes = 0;
  private dead = false;
  readonly pods = new Set<number>();
  readonly silent = new Set<number>();
  readonly forced = new Set<number>();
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
      this.crashes++;
      return;
    } finally {
      this.lifetime = Infinity;
      this.dead = false;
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

  carryOut = (drain: Drain) => this.effect(() => this.follow(drain));

  private follow({ ordinal, step }: Drain): Report {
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

  saveDrains = (drains: Drain[]) => this.effect(() => void (this.drains = drains));
  announce = ({ reason }: { reason: string }) => this.effect(() => void this.reasons.push(reason));
  nameOf = String;

  setReplicas = (replicas: number) =>
    this.effect(() => {
      for (let ordinal = replicas; this.desired > 0 && ordinal < this.replicas; ordinal++) {
        const disk = this.disks.get(ordinal);
        if (disk?.bound && !this.drains.find((drain) => drain.ordinal === ordinal)?.forced)
          expect(disk).toMatchObject({ phase: 'sealed', messages: 0, tombstoned: true });
      }
      this.replicas = replicas;
    });

  deleteVolume = (ordinal: number) =>
    this.effect(() => {
      expect(this.pods).not.toContain(ordinal);
      this.disks.delete(ordinal);
    });

  private async effect<T>(act: () => T) {
    if (this.dead) throw new Crash();
    const result = act();
    this.dead = this.crashAfter.includes(++this.effects) || --this.lifetime < 0;
    if (this.dead) throw new Crash();
    return result;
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
      isForced: (ordinal) => this.forced.has(ordinal),
      replicas,
      nodes: new Map(nodes),
      volumes: structuredClone(this.disks),
      lookupds: [],
    };
  }
}
