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
import { keyedBy, withRule, withTransitionRule } from './rules.js';

/** NSQ's names less the `#ephemeral` ones, which vanish when idle and so cannot be declared. */
const durableNameSchema = z
  .string()
  .max(MAX_NAME_LENGTH)
  .regex(/^[.a-zA-Z0-9_-]+$/, "must consist of letters, digits, '.', '_' and '-'");

const channelSchema = z.strictObject({
  name: durableNameSchema.describe("The channel's name in NSQ."),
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
    channels: keyedBy('name', z.array(channelSchema).max(256))
      .default([])
      .describe('Channels to create. One that is not listed, or no longer, is left alone.'),
    deletionPolicy: z
      .enum(['Retain', 'Delete'])
      .default('Retain')
      .describe(
        'What deleting this resource does. Retain: nothing. Delete: deletes the topic, ' +
          'its channels and its messages.',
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
});

export const nsqTopicSchema = withRule(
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

export type NsqTopic = z.output<typeof nsqTopicSchema>;
export type NsqTopicStatus = z.output<typeof statusSchema>;

export function topicNameOf(topic: { metadata: { name: string }; spec: NsqTopic['spec'] }): string {
  return topic.spec.topicName ?? topic.metadata.name;
}
