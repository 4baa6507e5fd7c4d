import type { z } from 'zod';

/** One entry of a CRD's `x-kubernetes-validations`. */
export interface CelRule {
  rule: string;
  message: string;
  /** The field to blame, relative to the one that carries the rule. */
  fieldPath?: string;
}

/** A constraint stated twice, side by side: in CEL for the API server, and in code for zod. */
export interface Rule<T> extends CelRule {
  holds: (value: T) => boolean;
}

export function withRule<S extends z.ZodType>(schema: S, { holds, ...cel }: Rule<z.output<S>>): S {
  const path = cel.fieldPath?.split('.').slice(1);
  return schema.refine(holds, { error: cel.message, path }).meta(adding(schema, cel));
}

/** A rule that compares with `oldSelf`. Only the API server knows the old value. */
export function withTransitionRule<S extends z.ZodType>(schema: S, cel: CelRule): S {
  return schema.meta(adding(schema, cel));
}

/** A list in which `key` is unique, and by which server-side apply merges. */
export function keyedBy<K extends string, S extends z.ZodType<Record<K, unknown>[]>>(
  key: K,
  list: S,
): S {
  return list
    .refine((items) => new Set(items.map((item) => item[key])).size === items.length, {
      error: `each ${key} may appear only once`,
    })
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': [key] });
}

function adding(schema: z.ZodType, cel: CelRule): z.GlobalMeta {
  const earlier = (schema.meta()?.['x-kubernetes-validations'] ?? []) as CelRule[];
  return { ...schema.meta(), 'x-kubernetes-validations': [...earlier, cel] };
}
