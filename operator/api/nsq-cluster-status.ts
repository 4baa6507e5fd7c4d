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

export const MAX_PROBLEMS = 32;

export const DRAIN_STEPS = [
  'Cordoning',
  'HandingOver',
  'Tombstoning',
  'Sealing',
  'Removing',
] as const;
export type DrainStep = (typeof DRAIN_STEPS)[number];

const messageSchema = z.string().max(MAX_MESSAGE_LENGTH);

const progress = {
  since: z.string().meta({ format: 'date-time', description: 'When the step began.' }),
  remaining: countSchema
    .optional()
    .describe('Messages that the node last said it holds, counted once per channel.'),
  blocked: messageSchema
    .optional()
    .describe('Why the step is not making progress. Absent while it is.'),
};

const drainSchema = z.object({
  ordinal: countSchema.describe("The number at the end of the leaving pod's name."),
  step: z.enum(DRAIN_STEPS).describe('The step in progress.'),
  ...progress,
  forced: z.boolean().optional().describe('Whether the node goes undrained, and keeps its volume.'),
  emptyVolumeUID: z
    .string()
    .optional()
    .describe('The PersistentVolumeClaim that was verified empty, and so may be deleted.'),
});

const replacementSchema = z.object({
  ordinal: countSchema.describe("The number at the end of the pod's name."),
  cause: z
    .enum(['ClaimDeleted', 'MachineCordoned', 'Requested', 'VolumeGone'])
    .describe('Why the node needs a new volume.'),
  volumeUID: z.string().describe('The PersistentVolumeClaim that it gives up.'),
  step: z
    .enum(['Waiting', ...DRAIN_STEPS, 'Returning', 'Done'])
    .describe('The step in progress. Done stays for as long as the annotation names the pod.'),
  ...progress,
});

const takeoverSchema = z.object({
  ordinal: countSchema.describe("The number at the end of the pod's name."),
  at: z.string().meta({ format: 'date-time', description: 'When the take-over began.' }),
  returned: z.boolean().describe('Whether the node has worked since.'),
  finished: z.boolean().optional().describe('Set once other nodes have all its messages.'),
});

const problemSchema = z.object({
  object: z.string().max(320).describe('What has the problem, as kind/name.'),
  reason: z.string().max(128).describe('The cause, as one CamelCase word.'),
  message: messageSchema.describe('The cause, in the words of whoever refused or failed.'),
});

const failedRevisionSchema = z.object({
  revision: z.string().describe("The StatefulSet's revision."),
  pod: z.string().describe('The pod on which it failed.'),
  message: messageSchema.describe('How it failed.'),
});

const externalAddressSchema = z.object({
  service: z.string().describe('The name of the Service.'),
  address: z.string().describe("Its load balancer's IP address or host name."),
});

const tierSchema = z.object({
  replicas: countSchema.describe('Pods that exist.'),
  readyReplicas: countSchema.describe('Pods that are ready, on a machine that is alive.'),
  updatedReplicas: countSchema.describe('Pods that run the current spec.'),
});

export const clusterStatusSchema = z.object({
  observedGeneration: observedGenerationSchema,
  conditions: conditionsSchema
    .optional()
    .describe(
      'Ready: all is as the spec says. Available: clients can publish and consume. ' +
        'VolumesSized: every volume has reached its size. Spread: no two nodes share a machine. ' +
        'Copied, with nsqd.copies above 1: every message has its copies.',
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
    .describe('After a refused growth, the size of the largest claim.'),
  drains: keyedBy('ordinal', z.array(drainSchema).max(MAX_NODES))
    .optional()
    .describe('The nodes that are leaving, and how far each has come.'),
  replacements: keyedBy('ordinal', z.array(replacementSchema).max(MAX_NODES))
    .optional()
    .describe('The nodes that are getting a new volume, and how far each has come.'),
  takeovers: keyedBy('ordinal', z.array(takeoverSchema).max(MAX_NODES))
    .optional()
    .describe("The last time that each node's messages were taken over by others."),
  problems: z
    .array(problemSchema)
    .max(MAX_PROBLEMS)
    .optional()
    .describe('What is wrong now. Each also gets a Warning event when it begins.'),
  failedRevision: failedRevisionSchema
    .optional()
    .describe('A pod template that failed on one node, and so is given to no other.'),
  upgrade: z
    .enum(['Waiting', 'InProgress'])
    .optional()
    .describe('Set while a new operator has yet to roll this cluster. Clusters take turns.'),
  externalAddresses: z
    .array(externalAddressSchema)
    .max(MAX_NODES + 2)
    .optional()
    .describe('The load balancers of spec.external that have an address.'),
});

export type Drain = z.output<typeof drainSchema>;
export type Replacement = z.output<typeof replacementSchema>;
export type Takeover = z.output<typeof takeoverSchema>;
export type Problem = z.output<typeof problemSchema>;
export type FailedRevision = z.output<typeof failedRevisionSchema>;
export type TierStatus = z.output<typeof tierSchema>;
export type NsqClusterStatus = z.output<typeof clusterStatusSchema>;
