import { expect, test } from '@jest/globals';
import { deletionObstacle, syncVerdict } from './topic-verdicts.js';

const ready = { name: 'ready', ready: true, address: 'a:1' };
const starting = { name: 'starting', ready: false, address: 'a:2' };
const down = { name: 'down', ready: false };
const tiers = { lookupds: [ready], nodes: [ready, starting, down] };

test('only a failure on a ready pod makes a topic unready', () => {
  expect(syncVerdict(tiers, [{ member: starting, error: 'refused' }]).holds).toBe(true);
  expect(syncVerdict(tiers, [{ member: ready, error: 'refused' }])).toEqual({
    holds: false,
    reason: 'SyncFailed',
    message: 'ready: refused',
  });
});

test('a topic is not ready while a tier has no ready pod', () => {
  expect(syncVerdict({ ...tiers, lookupds: [starting] }, []).reason).toBe('ClusterUnavailable');
  expect(syncVerdict({ ...tiers, nodes: [] }, []).reason).toBe('ClusterUnavailable');
});

test('a deletion waits for every node', () => {
  expect(deletionObstacle(tiers, 2)).toBeUndefined();
  expect(deletionObstacle(tiers, 3)).toBe('2 of 3 nodes are running');
  expect(deletionObstacle({ ...tiers, nodes: [] }, 0)).toMatch(/scaled to 0/);
});
