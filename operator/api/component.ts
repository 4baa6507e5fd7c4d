import { z } from 'zod';
import { stringMapSchema } from './common.js';
import { RESERVED_FLAGS } from './reserved-flags.js';
import { withRule } from './rules.js';

export const QUANTITY_PATTERN = /^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$/;

const quantitySchema = z
  .union([
    z.int().min(0),
    z.string().max(32).regex(QUANTITY_PATTERN, 'must be a quantity, such as 500m or 256Mi'),
  ])
  .meta({ 'x-kubernetes-int-or-string': true });

const amountsSchema = z.strictObject({
  cpu: quantitySchema.optional().describe('Cores, such as 1 or 500m.'),
  memory: quantitySchema.optional().describe('Bytes, such as 512Mi.'),
  'ephemeral-storage': quantitySchema.optional().describe("Bytes of the Kubernetes node's disk."),
});

export const resourcesSchema = z
  .strictObject({
    requests: amountsSchema.optional().describe('What the scheduler reserves for each pod.'),
    limits: amountsSchema
      .optional()
      .describe('What each pod may use. The JavaScript heap gets half of the memory limit.'),
  })
  .optional()
  .describe('Compute resources of the container. Setting any replaces all the defaults.');

export type Resources = z.output<typeof resourcesSchema>;

export const podTemplateSchema = z
  .strictObject({
    metadata: z
      .strictObject({
        labels: stringMapSchema.optional().describe("More labels. The operator's own win."),
        annotations: stringMapSchema.optional().describe('More annotations.'),
      })
      .optional()
      .describe('For each pod.'),
    spec: z
      .record(z.string(), z.unknown())
      .meta({ 'x-kubernetes-preserve-unknown-fields': true })
      .optional()
      .describe('Part of a PodSpec. Objects merge, as do lists of named items, by name.'),
  })
  .optional()
  .describe("Laid over the operator's pod template. The container is named after the tier.");

export function extraFlagsSchema(
  component: keyof typeof RESERVED_FLAGS,
): z.ZodOptional<z.ZodArray<z.ZodString>> {
  const names = RESERVED_FLAGS[component];
  const reserved = `^--(${names.join('|')})(=|$)`;
  const flag = z
    .string()
    .max(1024)
    .regex(/^--[a-z][a-z0-9-]*(=[^\n\r]*)?$/, 'must be one flag: --name or --name=value');
  return z
    .array(
      withRule(flag, {
        rule: `!self.matches('${reserved}')`,
        holds: (text) => !new RegExp(reserved).test(text),
        message: `the operator manages this flag (all of: ${names.join(', ')})`,
      }),
    )
    .max(64)
    .optional()
    .describe('More command-line flags, each as --name or --name=value. $(NAME) is not expanded.');
}
