import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { ReadyShares } from './ready-shares.js';

/** A node with an endless backlog. */
class BusyNode {
  ready = 0;
  inFlight = 0;
  delivered = 0;

  constructor(readonly maxReady = 2500) {}

  sendReady(count: number) {
    this.ready = count;
  }

  deliver() {
    const count = Math.max(0, this.ready - this.inFlight);
    this.inFlight += count;
    this.delivered += count;
  }
}

function sharing(budget: number, nodes: BusyNode[]) {
  const shares = new ReadyShares();
  shares.setBudget(budget);
  for (const node of nodes) shares.add(node);
  return shares;
}

test("the whole budget is used, within each node's limit", () => {
  const nodes = [new BusyNode(), new BusyNode(), new BusyNode(2)];
  const shares = sharing(10, nodes);
  expect(nodes.map(({ ready }) => ready)).toEqual([4, 3, 2]);
  shares.remove(nodes.pop()!);
  expect(nodes.map(({ ready }) => ready)).toEqual([5, 5]);
});

test('the budget holds and every node has turns, however slow the handler', () => {
  const upTo = (max: number) => fc.integer({ min: 1, max });
  fc.assert(
    fc.property(upTo(8), upTo(6), upTo(25), (budget, count, ticksPerAnswer) => {
      const nodes = Array.from({ length: count }, () => new BusyNode());
      const shares = sharing(budget, nodes);
      let most = 0;
      for (let tick = 1; tick <= 600; tick++) {
        for (const node of nodes) node.deliver();
        const inFlight = nodes.reduce((sum, node) => sum + node.inFlight, 0);
        most = Math.max(most, inFlight);
        shares.tick();
        if (tick % ticksPerAnswer !== 0) continue;
        for (const node of nodes) node.inFlight = 0;
        shares.setBudget(budget);
      }
      expect(most).toBe(budget);
      expect(Math.min(...nodes.map(({ delivered }) => delivered))).toBeGreaterThan(1);
    }),
    { seed: 1, numRuns: 60 },
  );
});
