import { z } from 'zod';
import { objectNameSchema } from './common.js';
import { withTransitionRule, type CelRule } from './rules.js';

export const storageSchema = withTransitionRule(
  z.strictObject({
    size: z
      .string()
      .max(32)
      .regex(/^[1-9][0-9]*(\.[0-9]+)?[MGTP]i?$/, 'must be a size with a unit, such as 10Gi')
      .default('10Gi')
      .describe('The size of each volume, such as 500Mi or 10Gi. It can grow, but not shrink.'),
    storageClassName: objectNameSchema
      .optional()
      .describe("The volumes' StorageClass. Default: the Kubernetes cluster's. Immutable."),
    deletionPolicy: z
      .enum(['Retain', 'Delete'])
      .default('Retain')
      .describe('What deleting the NsqCluster does to the volumes, and so to the messages.'),
  }),
  {
    rule:
      'has(self.storageClassName) == has(oldSelf.storageClassName) && ' +
      '(!has(self.storageClassName) || self.storageClassName == oldSelf.storageClassName)',
    message: 'cannot be changed, as a volume cannot move to another class',
    fieldPath: '.storageClassName',
  },
);

const isAtLeast = (other: string): string =>
  `!quantity(self.spec.nsqd.storage.size).isLessThan(quantity(${other}))`;

/** For the whole NsqCluster. A growth that Kubernetes refused may be taken back. */
export const NO_SHRINKING: CelRule = {
  rule:
    `${isAtLeast('oldSelf.spec.nsqd.storage.size')} || ` +
    `(has(oldSelf.status) && has(oldSelf.status.refusedGrowthFrom) && ` +
    `${isAtLeast('oldSelf.status.refusedGrowthFrom')})`,
  message: 'cannot be lowered, as a volume cannot shrink',
  fieldPath: '.spec.nsqd.storage.size',
};
