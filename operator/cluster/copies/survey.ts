import { ApiError, Endpoint } from '../../../client/http/endpoint.js';
import { messageOf } from '../../../runtime/errors.js';
import type { CopiesStatus } from '../../../protocol/copies.js';
import { copiesOf } from '../../api/index.js';
import { SECRETS } from '../../kube/built-in.js';
import type { KubeApi } from '../../kube/kube-api.js';
import type { ClusterObject } from '../../resources.js';
import { adminTokenOf } from '../children/admin-token.js';
import { isOn, type Placement } from '../machines/placement.js';
import { memberOf } from '../members.js';
import { adminTokenName } from '../naming.js';
import type { Snapshot } from '../snapshot.js';

/** What came of asking one running node. A release from before copies has neither field. */
export interface Answer {
  status?: CopiesStatus;
  error?: string;
}

/** By ordinal. A node that does not run, or whose machine is dead, is not in it. */
export type Survey = Map<number, Answer>;

/** Short, as every pass waits for it, also in the seconds before a machine is known to be dead. */
const TIMEOUT_MS = 2000;

/** Asks every node about its copies. Undefined, at no cost, unless the spec asks for copies. */
export async function surveyCopies(
  api: KubeApi,
  { metadata, spec }: ClusterObject,
  { nsqdPods }: Snapshot,
  { lost, silent }: Placement,
): Promise<Survey | undefined> {
  if (copiesOf(spec.nsqd) === 1) return undefined;
  const { namespace } = metadata;
  const secret = await api.get(SECRETS, { namespace, name: adminTokenName(metadata) });
  const adminToken = secret && adminTokenOf(secret);
  const asked = [...nsqdPods].flatMap(([ordinal, pod]) => {
    const { address } = memberOf(pod, 'nsqd');
    if (address === undefined || (isOn(lost, pod) && isOn(silent, pod))) return [];
    return new CopiesApi(address, adminToken).ask().then((answer) => [ordinal, answer] as const);
  });
  return new Map(await Promise.all(asked));
}

export class CopiesApi extends Endpoint {
  constructor(address: string, adminToken: string | undefined) {
    super(address, { adminToken, timeoutMs: TIMEOUT_MS });
  }

  /** Says that the volume is gone for good. A release without the route never waits anyway. */
  async rebuild(volume: string): Promise<void> {
    await this.call('POST', '/copies/rebuild', { volume }).catch((error: unknown) => {
      if (!(error instanceof ApiError && error.status === 404)) throw error;
    });
  }

  /** Never rejects. */
  async ask(): Promise<Answer> {
    try {
      return { status: await this.json<CopiesStatus>('GET', '/copies') };
    } catch (error) {
      const code = error instanceof ApiError ? error.status : undefined;
      if (code === 404) return {};
      const advice = '. If the admin token was replaced, delete all the nsqd pods at once';
      return { error: messageOf(error) + (code === 401 ? advice : '') };
    }
  }
}
