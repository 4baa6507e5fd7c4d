import { expect, test } from '@jest/globals';
import { meta } from '../../test/support/nsq-objects.js';
import { clip, conditionsWith, unmet, type Condition } from './status.js';

const before: Condition = {
  type: 'Ready',
  status: 'False',
  reason: 'A',
  message: '',
  lastTransitionTime: '2020-01-01T00:00:00Z',
};
const object = { metadata: meta('a', { generation: 7 }), status: { conditions: [before] } };

test('the transition time moves only with the status', () => {
  expect(conditionsWith(object, { Ready: unmet('B', 'b') })).toEqual([
    { ...before, reason: 'B', message: 'b', observedGeneration: 7 },
  ]);
  const [ready] = conditionsWith(object, { Ready: { holds: true, reason: 'C', message: '' } });
  expect(Date.now() - Date.parse(ready?.lastTransitionTime ?? '')).toBeLessThan(60_000);
});

test('a long message is cut to 1024 bytes, between characters', () => {
  expect(clip('a'.repeat(1024))).toHaveLength(1024);
  expect(clip('€'.repeat(400))).toBe(`${'€'.repeat(340)}...`);
});
