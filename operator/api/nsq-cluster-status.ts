import { z } from 'zod';
import {
  conditionsSchema,
  countSchema,
  MAX_MESSAGE_LENGTH,
  observedGenerationSchema,
} from './common.js';
import { keyedBy } from './rules.js';

/** A pod's ordinal is its node id, and a message id has 10 bits for that. */
export const MAX_NODES = 1024;

export const DRAIN_STEPS = [
  'Cordoning',
  'HandingOver',
  'Tombstoning',
  'Sealing',
  'Removing',
] as const;
export type DrainStep = (typeof DRAIN_STEPS)[number];

const drainSchema = z.object({
  ordinal: countSchema.describe("The number at the end of the leaving pod's name."),
  step: z.enum(DRAIN_STEPS).describe('The step in progress.'),
  since: z.string().meta({ format: 'date-time', description: 'When the step began.' }),
  remaining: countSchema
    .optional()
    .describe('Messages that the node last said it holds, counted once per channel.'),
  blocked: z
    .string()
    .max(MAX_MESSAGE_LENGTH)
    .optional()
    .describe('Why the step is not making progress. Absent while it is.'),
  forced: z.boolean().optional().describe('Whether the node goes undrained, and keeps its volume.'),
  emptyVolumeUID: z
    .string()
    .optional()
    .describe('The PersistentVolumeClaim that was verified empty, and so may be deleted.'),
});

const tierSchema = z.object({
  replicas: countSchema.describe('Pods that exist.'),
  readyReplicas: countSchema.describe('Pods that are ready.'),
  updatedReplicas: countSchema.describe('Pods that run the current spec.'),
});

export const clusterStatusSchema = z.object({
  observedGeneration: observedGenerationSchema,
  conditions: conditionsSchema
    .optional()
    .describe(
      'Ready: all is as the spec says. Available: clients can publish and consume. ' +
        'VolumesSized: every volume has reached its size.',
    ),
  nsqd: tierSchema.optional().describe('The nsqd pods, leaving ones included.'),
  lookupd: tierSchema.optional().describe('The nsqlookupd pods.'),
  selector: z.string().optional().describe('The label selector of the nsqd pods, for autoscalers.'),
  publishAddress: z.string().optional().describe('The TCP address for producers.'),
  lookupAddress: z.string().optional().describe('The nsqlookupd HTTP address for consumers.'),
  refusedGrowthFrom: z
    .string()
    .max(32)
    .optional()
    .describe('After a refused growth, the size that storage.size may go back to.'),
  drains: keyedBy('ordinal', z.array(drainSchema).max(MAX_NODES))
    .optional()
    .describe('The nodes that are leaving, and how far each has come.'),
});

export type Drain = z.output<typeof drainSchema>;
export type TierStatus = z.output<typeof tierSchema>;
export type NsqClusterStatus = z.output<typeof clusterStatusSchema>;
