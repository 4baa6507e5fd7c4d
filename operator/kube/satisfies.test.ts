import { expect, test } from '@jest/globals';
import { satisfies } from './satisfies.js';

test.each([
  ['a default', { a: 1, b: 2 }, { a: 1 }],
  ['an injected item', { l: [{ n: 'x' }, { n: 'y', z: 1 }] }, { l: [{ n: 'y' }] }],
  ['dropped empty values', {}, { l: [], m: {}, u: undefined }],
  [
    'respelt quantities',
    { limits: { cpu: '500m', memory: '1536Mi', x: '1k', y: '2m' } },
    { limits: { cpu: '0.5', memory: '1.5Gi', x: '1000', y: '0.0015' } },
  ],
])('%s is no difference', (_, live, desired) => {
  expect(satisfies(live, desired)).toBe(true);
});

test.each([
  ['a changed value', { a: { b: 1 } }, { a: { b: 2 } }],
  ['a narrowed selector', { selector: { a: '1', b: '2' } }, { selector: { a: '1' } }],
  ['an added rule', { ingress: [{ from: 'a' }, { from: 'b' }] }, { ingress: [{ from: 'a' }] }],
  ['an added open rule', { ingress: [{ from: 'a' }, {}] }, { ingress: [{ from: 'a' }] }],
  ['a missing false', {}, { a: false }],
  ['a missing item', { l: [{ n: 'x' }] }, { l: [{ n: 'y' }] }],
  ['an added word', { args: ['a', 'b'] }, { args: ['a'] }],
  ['reordered words', { args: ['b', 'a'] }, { args: ['a', 'b'] }],
  ['another quantity', { limits: { cpu: '501m' } }, { limits: { cpu: '0.5' } }],
  ['a missing quantity', { limits: {} }, { limits: { cpu: '1' } }],
  ['a look-alike of a quantity', { labels: { v: '1k' } }, { labels: { v: '1000' } }],
])('%s is a difference', (_, live, desired) => {
  expect(satisfies(live, desired)).toBe(false);
});
