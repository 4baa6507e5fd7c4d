import { createHash } from 'node:crypto';
import type { KubeApi } from './kube-api.js';
import { isControlledBy, type KubeObject, type Manifest, type Resource } from './resource.js';
import { satisfies } from './satisfies.js';

/** Comparing fields shows what is missing from an object; this shows what should no longer be. */
const HASH_ANNOTATION = 'nsqube.dev/applied-hash';

export class NotOwnedError extends Error {
  override readonly name = 'NotOwnedError';
}

/** The objects that one owner controls. An object of anyone else is never taken over. */
export class Children<Owner extends KubeObject> {
  constructor(
    private readonly api: KubeApi,
    private readonly ownerResource: Resource<Owner>,
    private readonly owner: Owner,
  ) {}

  /** Reads a child from the API server. Throws if its name is taken by a stranger. */
  async get<T extends KubeObject>(resource: Resource<T>, name: string): Promise<T | undefined> {
    const live = await this.api.get(resource, { namespace: this.owner.metadata.namespace, name });
    if (live && !isControlledBy(live, this.owner)) {
      throw new NotOwnedError(
        `${resource.kind} ${name} exists and does not belong to this ${this.ownerResource.kind}`,
      );
    }
    return live;
  }

  /** For a child that is made once and never changed. */
  create<T extends KubeObject>(resource: Resource<T>, manifest: Manifest): Promise<T> {
    return this.api.create(resource, this.owned(manifest));
  }

  /** Makes a child match its manifest. If `known`, a copy from a cache, does, no call is made. */
  async ensure<T extends KubeObject>(
    resource: Resource<T>,
    manifest: Manifest,
    known: T | undefined,
  ): Promise<T> {
    const desired = this.owned(withHash(manifest));
    if (known && satisfies(known, desired)) return known;
    const live = await this.get(resource, manifest.metadata.name);
    if (live && satisfies(live, desired)) return live;
    // With the UID, the apply fails if the name has meanwhile passed to another object.
    const metadata = { ...desired.metadata, uid: live?.metadata.uid };
    return this.api.apply(resource, { ...desired, metadata });
  }

  private owned(manifest: Manifest): Manifest {
    const { apiVersion, kind } = this.ownerResource;
    const { name, uid } = this.owner.metadata;
    const reference = { apiVersion, kind, name, uid, controller: true, blockOwnerDeletion: true };
    const metadata = { ...manifest.metadata, ownerReferences: [reference] };
    return { ...manifest, metadata };
  }
}

function withHash(manifest: Manifest): Manifest {
  const hash = createHash('sha256').update(JSON.stringify(manifest)).digest('hex').slice(0, 16);
  const annotations = { ...manifest.metadata.annotations, [HASH_ANNOTATION]: hash };
  return { ...manifest, metadata: { ...manifest.metadata, annotations } };
}
