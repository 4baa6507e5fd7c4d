import { readFileSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import { parseAllDocuments } from 'yaml';
import type { z } from 'zod';
import { nsqClusterSchema, nsqTopicSchema, topicNameOf } from './index.js';

const manifest = (kind: string, spec: unknown, name = 'demo') => ({
  apiVersion: 'nsqube.dev/v1',
  kind,
  metadata: { name },
  spec,
});

function complaints(schema: z.ZodType, value: unknown) {
  const issues = schema.safeParse(value).error?.issues ?? [];
  return issues.map(({ path, message }) => `${path.join('.')}: ${message}`).join('\n');
}

test('the example is a valid cluster and topic', () => {
  const text = readFileSync(new URL('../../examples/nsqcluster.yaml', import.meta.url), 'utf8');
  const [cluster, topic] = parseAllDocuments(text).map((document) => document.toJS());
  expect(nsqTopicSchema.parse(topic).spec.cluster).toBe(
    nsqClusterSchema.parse(cluster).metadata.name,
  );
});

describe('NsqCluster', () => {
  test('needs no spec', () => {
    expect(nsqClusterSchema.parse(manifest('NsqCluster', undefined)).spec).toEqual({
      lookupd: { replicas: 2 },
      nsqd: {
        replicas: 3,
        durability: 'fsync',
        storage: { size: '10Gi', deletionPolicy: 'Retain' },
      },
    });
  });

  test.each([
    [{ nsqd: { replica: 3 } }, /^nsqd: .*"replica"/],
    [{ nsqd: { replicas: 1025 } }, /^nsqd.replicas: .*1024/],
    [{ lookupd: { replicas: 0 } }, /^lookupd.replicas: /],
    [{ nsqd: { storage: { size: '10' } } }, /^nsqd.storage.size: .*unit/],
    [{ nsqd: { resources: { limits: { memory: '1 GB' } } } }, /^nsqd.resources.limits.memory: /],
    [{ nsqd: { extraFlags: ['--data-path=/tmp'] } }, /^nsqd.extraFlags.0: the operator manages/],
    [{ nsqd: { extraFlags: ['-data-path=/tmp'] } }, /^nsqd.extraFlags.0: must be one flag/],
    [{ lookupd: { extraFlags: ['--warm-up'] } }, /^lookupd.extraFlags.0: the operator manages/],
    [{ tls: { secretName: 'a', required: false, verifyClients: true } }, /^tls.verifyClients: /],
    [{ auth: { addresses: ['no-port'] } }, /^auth.addresses.0: must be host:port/],
    [{ networkPolicy: { clients: [{}] } }, /^networkPolicy.clients.0: must have either/],
    [{ nsqd: { copies: 4, replicas: 5 } }, /^nsqd.copies: /],
    [{ nsqd: { copies: 3, replicas: 2 } }, /^nsqd.replicas: must be 0, or at least nsqd.copies/],
    [{ nsqd: { minCopies: 2 } }, /^nsqd.minCopies: must not be more/],
    [{ nsqd: { takeoverAfter: '2s' } }, /^nsqd.takeoverAfter: must be from 3s/],
    [{ nsqd: { rebuildAfter: '2' } }, /^nsqd.rebuildAfter: must be from 0s/],
    [{ image: 'a b' }, /^image: /],
    [{ nsqd: { waitForConsumers: '90' } }, /^nsqd.waitForConsumers: must be from 0s/],
    [{ nsqd: { waitForConsumers: '16m' } }, /^nsqd.waitForConsumers: must be from 0s/],
    [{ nsqd: { volumeClaim: { labels: { a: 'b c' } } } }, /^nsqd.volumeClaim.labels.a: must be a/],
    [
      { lookupd: { service: { annotations: { 'a,b': '' } } } },
      /^lookupd.service.annotations: each/,
    ],
  ])('refuses %j', (spec, complaint) => {
    const text = complaints(nsqClusterSchema, manifest('NsqCluster', spec));
    expect(text.replace(/^spec\./, '')).toMatch(complaint);
  });

  test.each(['a'.repeat(47), '1st', 'a.b'])('refuses the name %s', (name) => {
    expect(complaints(nsqClusterSchema, manifest('NsqCluster', {}, name))).toMatch(
      /metadata.name must/,
    );
  });
});

describe('NsqTopic', () => {
  test('is named after the resource unless it says otherwise', () => {
    const nameOf = (spec: object, name: string) =>
      topicNameOf(nsqTopicSchema.parse(manifest('NsqTopic', { cluster: 'c', ...spec }, name)));
    expect(nameOf({}, 'orders')).toBe('orders');
    expect(nameOf({ topicName: 'Orders_EU' }, 'a'.repeat(65))).toBe('Orders_EU');
  });

  test.each([
    [{}, 'demo', /^spec.cluster: /],
    [{ cluster: 'c' }, 'a'.repeat(65), /^spec.topicName: is required/],
    [{ cluster: 'c', topicName: 'a#ephemeral' }, 'demo', /^spec.topicName: must consist/],
    [{ cluster: 'c', channels: [{ name: 'a' }, { name: 'a' }] }, 'demo', /^spec.channels: .*once/],
    [{ cluster: 'c', limits: { maxAge: '0s' } }, 'demo', /^spec.limits.maxAge: must be a duration/],
    [{ cluster: 'c', limits: { maxAge: '' } }, 'demo', /^spec.limits.maxAge: /],
    [{ cluster: 'c', limits: { deadLetterTopic: 'demo' } }, 'demo', /must be another topic/],
  ])('refuses %j', (spec, name, complaint) => {
    expect(complaints(nsqTopicSchema, manifest('NsqTopic', spec, name))).toMatch(complaint);
  });
});
