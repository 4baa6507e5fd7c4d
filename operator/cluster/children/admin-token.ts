import { randomBytes } from 'node:crypto';
import type { Secret } from '../../kube/built-in.js';
import type { Manifest, ObjectName } from '../../kube/resource.js';
import { adminTokenName, childMetadata } from '../naming.js';

export const ADMIN_TOKEN_KEY = 'token';

type SecretManifest = Manifest & { immutable: boolean; stringData: Record<string, string> };

/** A new random token, which guards the drain and hand-over routes of the cluster's nodes. */
export function adminTokenSecret(cluster: ObjectName): SecretManifest {
  return {
    metadata: childMetadata(cluster, 'nsqd', adminTokenName(cluster)),
    immutable: true,
    stringData: { [ADMIN_TOKEN_KEY]: randomBytes(32).toString('base64url') },
  };
}

export function adminTokenOf(secret: Secret): string {
  return Buffer.from(secret.data?.[ADMIN_TOKEN_KEY] ?? '', 'base64').toString();
}
