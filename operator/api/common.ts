import { z } from 'zod';
import { keyedBy } from './rules.js';

export const API_GROUP = 'nsqube.dev';
export const API_VERSION = `${API_GROUP}/v1` as const;

/** 63, the limit of a Service's name, less the longest suffix: `-lookupd-headless`. */
export const MAX_CLUSTER_NAME_LENGTH = 46;
export const CLUSTER_NAME_PATTERN = /^[a-z]([-a-z0-9]*[a-z0-9])?$/;
export const MAX_MESSAGE_LENGTH = 1024;

export const objectNameSchema = z
  .string()
  .max(253)
  .regex(
    /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/,
    "must be a Kubernetes name: lower-case letters, digits, '-' and '.'",
  );

export const metadataSchema = z.looseObject({
  name: objectNameSchema,
  namespace: z.string().optional(),
});

export const stringMapSchema = z
  .record(z.string(), z.string().max(16_384))
  .refine((map) => Object.keys(map).length <= 64, 'must have at most 64 entries')
  .meta({ maxProperties: 64 });

export const countSchema = z.int().min(0);

export const observedGenerationSchema = countSchema
  .optional()
  .describe('The metadata.generation that this was computed from.');

const conditionSchema = z.object({
  type: z.string().max(316).describe('The aspect that the condition reports.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().max(1024).describe('The cause, as one CamelCase word.'),
  message: z.string().max(MAX_MESSAGE_LENGTH).describe('The cause, for a person.'),
  lastTransitionTime: z
    .string()
    .meta({ format: 'date-time', description: 'When the status last changed.' }),
  observedGeneration: observedGenerationSchema,
});

export const conditionsSchema = keyedBy('type', z.array(conditionSchema).max(16));
