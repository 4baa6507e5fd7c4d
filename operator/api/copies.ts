import { z } from 'zod';
import { defaultMinCopies, MAX_COPIES } from '../../protocol/copies.js';
import { withRule } from './rules.js';

const copiesSchema = z.int().min(1).max(MAX_COPIES).optional();

/** The fields of `spec.nsqd` that are about copies. */
export const copiesFields = {
  copies: copiesSchema.describe(
    'How many nodes hold each message that got OK, its own included. Any one fewer volumes may ' +
      'be destroyed. Default: 1.',
  ),
  minCopies: copiesSchema.describe(
    'How many copies will do for an OK while too few nodes are in reach. The rest follow later. ' +
      'With fewer still, publishes are refused. Default: copies, but 2 at most.',
  ),
  takeoverAfter: z
    .string()
    .max(4)
    .regex(
      /^([3-9]|[1-9][0-9]{1,2})s$|^([1-9]|[1-5][0-9]|60)m$/,
      'must be from 3s to 999s, or from 1m to 60m',
    )
    .optional()
    .describe('How long a node may be silent before a holder delivers its messages. Default: 5s.'),
  rebuildAfter: z
    .string()
    .max(4)
    .regex(
      /^(0|[1-9][0-9]{0,2})s$|^([1-9]|[1-5][0-9]|60)m$/,
      'must be from 0s to 999s, or from 1m to 60m',
    )
    .optional()
    .describe(
      'How long a node may be absent before a large backlog that it had a copy of is copied ' +
        'again. 0s rebuilds at once. Default: 2m.',
    ),
};

interface Counts {
  replicas: number;
  copies?: number;
  minCopies?: number;
}

export function copiesOf({ copies = 1 }: Counts): number {
  return copies;
}

export function minCopiesOf(nsqd: Counts): number {
  return nsqd.minCopies ?? defaultMinCopies(copiesOf(nsqd));
}

/** The API server applies these to the scale subresource too. */
export function withCopiesRules<S extends z.ZodType<Counts>>(nsqd: S): S {
  const withEnoughNodes = withRule(nsqd, {
    rule: '!has(self.copies) || self.replicas == 0 || self.replicas >= self.copies',
    holds: (counts) => counts.replicas === 0 || counts.replicas >= copiesOf(counts),
    message: 'must be 0, or at least nsqd.copies, as each copy needs a node of its own',
    fieldPath: '.replicas',
  });
  return withRule(withEnoughNodes, {
    rule: '!has(self.minCopies) || self.minCopies <= (has(self.copies) ? self.copies : 1)',
    holds: (counts) => minCopiesOf(counts) <= copiesOf(counts),
    message: 'must not be more than nsqd.copies',
    fieldPath: '.minCopies',
  });
}
