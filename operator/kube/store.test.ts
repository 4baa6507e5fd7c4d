import { expect, test } from '@jest/globals';
import { meta } from '../../test/support/nsq-objects.js';
import type { KubeObject } from './resource.js';
import { changesIntent, Store } from './store.js';

const object = (name: string, resourceVersion: string) => ({
  metadata: meta(name, { resourceVersion }),
});

test('a new listing reports exactly what was missed', () => {
  const store = new Store<KubeObject>();
  store.replace([object('same', '1'), object('changed', '2'), object('deleted', '3')]);
  const seen: unknown[] = [];
  store.onChange(({ object: { metadata }, before, after }) =>
    seen.push([metadata.name, before?.metadata.resourceVersion, after?.metadata.resourceVersion]),
  );
  store.replace([object('same', '1'), object('changed', '4'), object('new', '5')]);
  expect(seen).toEqual([
    ['deleted', '3', undefined],
    ['changed', '2', '4'],
    ['new', undefined, '5'],
  ]);
  expect(store.inNamespace('shop')).toHaveLength(3);
  expect(store.inNamespace('other')).toEqual([]);
});

test.each([
  [{ resourceVersion: '2' }, false],
  [{ generation: 2 }, true],
  [{ uid: 'recreated' }, true],
  [{ deletionTimestamp: 'now' }, true],
])('a change to %j changes the intent: %s', (change, expected) => {
  const after = { metadata: meta('a', change) };
  expect(changesIntent({ object: after, before: { metadata: meta('a') }, after })).toBe(expected);
});

test("the listing of one namespace leaves another's objects alone", () => {
  const store = new Store<KubeObject>();
  store.replace([object('a', '1')], 'shop');
  store.replace([], 'other');
  expect(store.all()).toHaveLength(1);
});
