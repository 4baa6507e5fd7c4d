import { expect, test } from '@jest/globals';
import { World } from './world.js';
import { assert } from '../../runtime/assert.js';

test('a broken invariant fails a simulation even if its error is caught', async () => {
  const world = new World(1);
  const swallow = async () => assert(false, 'one is two', { one: 1 });
  world.clockFor(() => true).after(1, () => void swallow().catch(() => {}));
  await expect(world.run(10)).rejects.toThrow('broken invariant: one is two {"one":1}');
});
