import { expect, test } from '@jest/globals';
import { merge } from './merge.js';

test.each<[string, object, object, object]>([
  ['objects merge', { a: { b: 1, c: 2 } }, { a: { c: 3 }, d: 4 }, { a: { b: 1, c: 3 }, d: 4 }],
  [
    'named items merge by name, and new ones come last',
    { env: [{ name: 'a', x: 1 }] },
    { env: [{ name: 'b' }, { name: 'a', y: 2 }] },
    { env: [{ name: 'a', x: 1, y: 2 }, { name: 'b' }] },
  ],
  [
    'a volume may be mounted twice',
    { volumeMounts: [{ name: 'v', mountPath: '/a' }] },
    { volumeMounts: [{ name: 'v', mountPath: '/b' }] },
    { volumeMounts: ['/a', '/b'].map((mountPath) => ({ name: 'v', mountPath })) },
  ],
  ['other lists are replaced', { spread: [{ key: 'zone' }] }, { spread: [] }, { spread: [] }],
  [
    'a probe is replaced',
    { livenessProbe: { httpGet: {} } },
    { livenessProbe: { exec: {} } },
    { livenessProbe: { exec: {} } },
  ],
])('%s', (_, base, override, expected) => {
  expect(merge(base, override)).toEqual(expected);
});
