import { parseAllDocuments } from 'yaml';
import type { z } from 'zod';
import { readTextFile } from '../../daemons/common/text-file.js';
import {
  API_GROUP,
  kubernetesOnlyFields,
  nsqClusterSchema,
  nsqTopicSchema,
  type NsqCluster,
  type NsqTopic,
} from '../../operator/api/index.js';

export interface Manifests {
  cluster: NsqCluster;
  topics: NsqTopic[];
  /** Objects that only Kubernetes has a use for, as `<kind> <name>`, and such fields. */
  ignored: string[];
}

interface Manifest {
  /** Names the file and the object, for errors. */
  where: string;
  kind: string;
  apiVersion: string;
  name: string;
  content: unknown;
}

/** Reads one NsqCluster and its NsqTopics, by the rules that Kubernetes would apply. */
export function readManifests(files: readonly string[]): Manifests {
  const clusters: NsqCluster[] = [];
  const topics: NsqTopic[] = [];
  const ignored: string[] = [];
  for (const manifest of files.flatMap(readDocuments)) {
    const { kind, apiVersion, where } = manifest;
    if (kind === 'NsqCluster') clusters.push(validate(nsqClusterSchema, manifest));
    else if (kind === 'NsqTopic') topics.push(validate(nsqTopicSchema, manifest));
    else if (!apiVersion.startsWith(API_GROUP)) ignored.push(`${kind} ${manifest.name}`);
    else throw new Error(`${where}: kind: must be NsqCluster or NsqTopic`);
  }
  const [cluster] = clusters;
  if (!cluster || clusters.length > 1) {
    throw new Error(`${files.join(', ')}: expected one NsqCluster, found ${clusters.length}`);
  }
  const stray = topics.find(({ spec }) => spec.cluster !== cluster.metadata.name);
  if (stray) {
    throw new Error(
      `NsqTopic ${stray.metadata.name}: spec.cluster: is ${stray.spec.cluster}, ` +
        `but the NsqCluster is named ${cluster.metadata.name}`,
    );
  }
  return { cluster, topics, ignored: [...ignored, ...kubernetesOnlyFields(cluster.spec)] };
}

function readDocuments(file: string): Manifest[] {
  // kubectl reads YAML 1.1, in which `yes` is a boolean.
  return parseAllDocuments(readTextFile(file), { version: '1.1' }).flatMap((document, index) => {
    const [error] = document.errors;
    if (error) throw new Error(`${file}: ${error.message}`);
    const content = document.toJS({ reviver: withoutNulls }) as unknown;
    if (content === undefined || content === null) return [];
    const { kind, apiVersion, metadata } = content as Record<string, unknown>;
    if (typeof kind !== 'string' || typeof apiVersion !== 'string') {
      throw new Error(`${file}: document ${index + 1} needs an apiVersion and a kind`);
    }
    const name = JSON.stringify((metadata as { name?: unknown } | undefined)?.name ?? '');
    return { where: `${file}: ${kind} ${name}`, kind, apiVersion, name, content };
  });
}

/** Kubernetes treats a key without a value as absent. */
function withoutNulls(_key: unknown, value: unknown): unknown {
  return value ?? undefined;
}

function validate<T>(schema: z.ZodType<T>, { content, where }: Manifest): T {
  const result = schema.safeParse(content);
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path, message }) =>
    [where, path.join('.'), message].filter(Boolean).join(': '),
  );
  throw new Error(problems.join('\n'));
}
