import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, expect, test } from '@jest/globals';
import { Sandbox } from '../../test/support/daemons.js';
import { readManifests } from './manifests.js';

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanUp());

const EXAMPLE = readFileSync('examples/nsqcluster.yaml', 'utf8');

function read(content: string | Buffer) {
  const file = `${sandbox.directory()}/cluster.yaml`;
  writeFileSync(file, content);
  return readManifests([file]);
}

test('the example has a cluster with its defaults, and a topic', () => {
  expect(read(EXAMPLE)).toMatchObject({
    cluster: { spec: { nsqd: { replicas: 3, durability: 'fsync' } } },
    topics: [{ spec: { channels: [{ name: 'billing' }, { name: 'audit' }] } }],
  });
});

test.each([
  ['a BOM', `\uFEFF${EXAMPLE}`],
  ['CRLF', EXAMPLE.replaceAll('\n', '\r\n')],
  ['UTF-16 LE', Buffer.from(`\uFEFF${EXAMPLE}`, 'utf16le')],
  ['UTF-16 BE', Buffer.from(`\uFEFF${EXAMPLE}`, 'utf16le').swap16()],
  ['empty documents', `---\n---\n${EXAMPLE}---\n# the end\n`],
  ['a key without a value', EXAMPLE.replace('  nsqd:', '  image:\n  nsqd:')],
])('it reads the same with %s', (_, content) => {
  expect(read(content)).toEqual(read(EXAMPLE));
});

test('fields that only Kubernetes can honour are named', () => {
  expect(readManifests(['examples/tls.yaml']).ignored).toEqual([
    'Certificate "secure-nsqd"',
    'spec.tls',
    'spec.networkPolicy',
  ]);
});

test("Kubernetes' own kinds are passed over", () => {
  const namespace = '{apiVersion: v1, kind: Namespace, metadata: {name: queues}}';
  expect(read(`${EXAMPLE}---\n${namespace}`).ignored).toEqual(['Namespace "queues"']);
});

test.each([
  [
    EXAMPLE.replace('replicas: 3', 'replicas: many'),
    /cluster.yaml: NsqCluster "demo": spec.nsqd.replicas: /,
  ],
  [EXAMPLE.replace('storage:', 'storge:'), /spec.nsqd: .*"storge"/],
  [EXAMPLE.replace('cluster: demo', 'cluster: other'), /spec.cluster: is other, but .* demo/],
  [EXAMPLE.replace('kind: NsqTopic', 'kind: NsqTopics'), /must be NsqCluster or NsqTopic/],
  [EXAMPLE.replace('  nsqd:', '\tnsqd:'), /cluster.yaml: .* at line \d+/],
  ['just words', /document 1 needs an apiVersion and a kind/],
  ['', /expected one NsqCluster, found 0/],
  [Buffer.from('# caf\xe9\n', 'latin1'), /cluster.yaml: it is not UTF-8 or UTF-16/],
])('a mistake is named (%#)', (content, message) => {
  expect(() => read(content)).toThrow(message);
});
