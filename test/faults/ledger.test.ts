import { expect, test } from '@jest/globals';
import { bodiesOf, Ledger, type Outcome } from './ledger.js';

function published(outcome: Outcome, delayMs = 0) {
  const time = { now: 0 };
  const ledger = new Ledger(['c'], () => time.now);
  const publication = Object.assign(ledger.issue({ count: 2, delayMs }), { outcome });
  const [first, second] = bodiesOf(publication) as [string, string];
  const consume = (body: string, id = body) => {
    ledger.received('c', { body, id });
    ledger.finished('c', body);
  };
  return { ledger, time, first, second, consume };
}

test('it passes a whole delivery, and counts duplicates', () => {
  const { ledger, first, second, consume } = published('acknowledged');
  for (const body of [first, second, first]) consume(body);
  expect(ledger.verify()).toEqual({ acknowledged: 2, refused: 0, unknown: 0, duplicates: 1 });
});

test('a message that was received and never finished is lost', () => {
  const { ledger, first, second, consume } = published('acknowledged');
  consume(first);
  ledger.received('c', { body: second, id: 'x' });
  expect(() => ledger.verify()).toThrow('lost 1 on c');
});

test('an unanswered MPUB may be absent, but not in part', () => {
  const { ledger, first, consume } = published('unknown');
  expect(ledger.verify().unknown).toBe(2);
  consume(first);
  expect(() => ledger.verify()).toThrow('half an MPUB');
});

test('it refuses invented, altered, early and dropped messages, and a repeated id', () => {
  const { ledger, time, first, second, consume } = published('acknowledged', 100);
  expect(() => consume('0.2:')).toThrow('invented');
  expect(() => consume(`${first}!`)).toThrow('altered');
  expect(() => consume(first)).toThrow('early by 100 ms');
  time.now = 100;
  consume(first, 'id');
  expect(() => consume(second, 'id')).toThrow('used twice');
  ledger.forgive('c')();
  expect(() => consume(second)).toThrow('back after a drop');
});

test('a drain that stalls fails', async () => {
  const { ledger, time } = published('acknowledged');
  const step = async () => (time.now += 10);
  await expect(ledger.untilDrained(() => 3, step, 50)).rejects.toThrow('stalled at 3');
});
