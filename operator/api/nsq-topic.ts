import { z } from 'zod';
import { MAX_NAME_LENGTH } from '../../protocol/names.js';
import {
  API_VERSION,
  CLUSTER_NAME_PATTERN,
  conditionsSchema,
  MAX_CLUSTER_NAME_LENGTH,
  metadataSchema,
  observedGenerationSchema,
} from './common.js';
import { durableNameSchema, limitsSchema } from './queue-limits.js';
import { keyedBy, withRule, withTransitionRule } from './rules.js';

const MAX_CHANNELS = 256;

const channelSchema = z.strictObject({
  name: durableNameSchema.describe("The channel's name in NSQ."),
  paused: z.boolean().optional().describe('Whether it collects messages and delivers none.'),
  limits: limitsSchema.optional().describe("Limits that replace the topic's, one by one."),
});

const specSchema = withTransitionRule(
  z.strictObject({
    cluster: withTransitionRule(
      z
        .string()
        .max(MAX_CLUSTER_NAME_LENGTH)
        .regex(CLUSTER_NAME_PATTERN, 'must be the name of an NsqCluster')
        .describe('The NsqCluster, in the same namespace. Immutable.'),
      { rule: 'self == oldSelf', message: 'cannot be changed' },
    ),
    topicName: durableNameSchema
      .optional()
      .describe("The topic's name in NSQ. Default: metadata.name. Immutable."),
    paused: z
      .boolean()
      .optional()
      .describe('Whether the topic takes messages and passes none to its channels.'),
    limits: limitsSchema
      .optional()
      .describe('The limits of the topic, and the defaults of all its channels.'),
    channels: keyedBy('name', z.array(channelSchema).max(MAX_CHANNELS))
      .default([])
      .describe('Channels to create. One that was never listed is left alone.'),
    deletionPolicy: z
      .enum(['Retain', 'Delete'])
      .default('Retain')
      .describe(
        'What deleting this resource, or taking a channel off its list, does. Retain: nothing. ' +
          'Delete: deletes the topic or the channel, with its messages.',
      ),
  }),
  {
    rule:
      'has(self.topicName) == has(oldSelf.topicName) && ' +
      '(!has(self.topicName) || self.topicName == oldSelf.topicName)',
    message: 'cannot be changed',
    fieldPath: '.topicName',
  },
);

const statusSchema = z.object({
  observedGeneration: observedGenerationSchema,
  conditions: conditionsSchema
    .optional()
    .describe('Ready: the topic and its channels exist on every ready pod of both tiers.'),
  topicName: z.string().optional().describe("The topic's name in NSQ."),
  channels: z
    .array(z.string())
    .optional()
    .describe('The channels that are listed, and those that were and have yet to be deleted.'),
});

const manifestSchema = withRule(
  z
    .strictObject({
      apiVersion: z.literal(API_VERSION),
      kind: z.literal('NsqTopic'),
      metadata: metadataSchema,
      spec: specSchema.describe('The topic to create.'),
      status: statusSchema.optional().describe('What the operator last saw.'),
    })
    .describe('A topic and its channels, kept in existence on every daemon of an NsqCluster.'),
  {
    rule: `has(self.spec.topicName) || self.metadata.name.size() <= ${MAX_NAME_LENGTH}`,
    holds: ({ metadata, spec }) =>
      spec.topicName !== undefined || metadata.name.length <= MAX_NAME_LENGTH,
    message: `is required when metadata.name has more than ${MAX_NAME_LENGTH} characters`,
    fieldPath: '.spec.topicName',
  },
);

const OWN_NAME = '(has(self.spec.topicName) ? self.spec.topicName : self.metadata.name)';
const sendsElsewhere = (queue: string): string =>
  `(!has(${queue}.limits) || !has(${queue}.limits.deadLetterTopic) || ` +
  `${queue}.limits.deadLetterTopic != ${OWN_NAME})`;

export const nsqTopicSchema = withRule(manifestSchema, {
  rule: `${sendsElsewhere('self.spec')} && self.spec.channels.all(c, ${sendsElsewhere('c')})`,
  holds: (topic) =>
    [topic.spec, ...topic.spec.channels].every(
      ({ limits }) => limits?.deadLetterTopic !== topicNameOf(topic),
    ),
  message: 'limits.deadLetterTopic must be another topic, or every channel would get it again',
  fieldPath: '.spec',
});

export type NsqTopic = z.output<typeof nsqTopicSchema>;

export function topicNameOf(topic: {
  metadata: { name: string };
  spec: { topicName?: string };
}): string {
  return topic.spec.topicName ?? topic.metadata.name;
}
