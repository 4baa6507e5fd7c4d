import { LookupdApi, NsqdApi } from '../../client/index.js';
import { messageOf } from '../../runtime/errors.js';
import { isAbsent, type Callee, type Reach } from '../../runtime/records/writer.js';
import { DAEMON_TIMEOUT_MS, isRunning, type Member } from '../cluster/members.js';

export interface Tiers {
  lookupds: Member[];
  nodes: Member[];
  /** Sent on every call. A daemon that does not need it ignores it. */
  adminToken?: string;
}

export interface Failure {
  member: Member;
  error: string;
}

/** Calls the running daemons of both tiers. One that fails stops no other, and is not called again. */
export class TierCalls implements Reach {
  readonly isWholeCluster = true;
  readonly failures: Failure[] = [];
  readonly lookupds: Callee<LookupdApi>[];
  readonly nodes: Callee<NsqdApi>[];

  constructor(
    private readonly tiers: Tiers,
    readonly by: string,
  ) {
    const options = { timeoutMs: DAEMON_TIMEOUT_MS, adminToken: tiers.adminToken };
    this.lookupds = tiers.lookupds
      .filter(isRunning)
      .map(({ name, address }) => ({ name, api: new LookupdApi(address, options) }));
    this.nodes = tiers.nodes
      .filter(isRunning)
      .map(({ name, address }) => ({ name, api: new NsqdApi(address, options) }));
  }

  readonly ask: Reach['ask'] = async (daemons, call) => {
    const { failures, tiers } = this;
    const sound = daemons.filter(
      ({ name }) => !failures.some(({ member }) => member.name === name),
    );
    const results = await Promise.allSettled(sound.map(call));
    return results.flatMap((result, index) => {
      if (result.status === 'fulfilled') return [result.value];
      const member = [...tiers.lookupds, ...tiers.nodes].find(
        ({ name }) => name === sound[index]?.name,
      );
      if (member) failures.push({ member, error: messageOf(result.reason) });
      return [];
    });
  };
}

export async function unlessUnknown<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (isAbsent(error)) return undefined;
    throw error;
  }
}

export function describeFailures(failures: Failure[]): string {
  return failures.map(({ member, error }) => `${member.name}: ${error}`).join('; ');
}
