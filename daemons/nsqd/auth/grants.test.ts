import { expect, test } from '@jest/globals';
import { grant } from '../../../test/support/auth-server.js';
import { Grants } from './grants.js';

const grantsOf = (...authorizations: unknown[]) =>
  new Grants(JSON.stringify({ ttl: 1, authorizations }));

test.each<[string, object[], 'publish' | 'subscribe', string, string, boolean]>([
  ['patterns are unanchored', [grant('der', ['ill'])], 'subscribe', 'orders', 'billing', true],
  ['RE2 syntax works', [grant('(?i)^[[:alpha:]]+\\z')], 'publish', 'ORDERS', '', true],
  ['a publish needs a pattern for no channel', [grant('.*', ['c'])], 'publish', 't', '', false],
  ['no channels allow nothing', [grant('.*', [])], 'publish', 't', '', false],
  ['the permission counts', [grant('.*', ['.*'], ['publish'])], 'subscribe', 't', 'c', false],
  ['one entry must hold all', [grant('t', ['d']), grant('u', ['c'])], 'subscribe', 't', 'c', false],
  ['nothing backtracks', [grant('^(a|a?)+(a+)+$')], 'publish', `${'a'.repeat(63)}b`, '', false],
])('%s', (_name, authorizations, permission, topic, channel, allowed) => {
  const grants = grantsOf(...authorizations);
  const decide = () => grants.allow(permission, topic, channel);
  expect([decide(), decide()]).toEqual([allowed, allowed]);
});

test('keys match in any case, and null is absent', () => {
  expect(new Grants('{"TTL":2,"Identity":"ada","authorizations":null}')).toMatchObject({
    ttlMs: 2000,
    identity: 'ada',
    count: 0,
  });
});

test.each(['{}', 'null', '{"ttl":0}', '{"ttl":1.5}', '{"ttl":"1"}'])('%s lacks a ttl', (json) => {
  expect(() => new Grants(json)).toThrow('ttl is not a whole number of seconds above 0');
});

test.each([
  ['authorizations[0] is no object', ['all']],
  ['authorizations[0].permissions[0] is neither', [grant('t', ['c'], ['admin'])]],
  ['authorizations[1].topic is not an RE2 pattern', [grant(), grant('(?=lookahead)')]],
  ['authorizations[0].channels[0] is not an RE2 pattern', [grant('t', ['('])]],
  ['authorizations[0].channels is no list', [{ channels: '.*' }]],
  ['is longer than 4096 characters', [grant('a'.repeat(4097))]],
  ['exceed 100000 RE2 instructions', [grant(`(${'ab'.repeat(1000)}){1000}`)]],
  ['exceed 100000 RE2 instructions', Array(101).fill(grant('a{1000}'))],
])('an answer is invalid if: %s', (message, authorizations) => {
  expect(() => grantsOf(...authorizations)).toThrow(message);
});
