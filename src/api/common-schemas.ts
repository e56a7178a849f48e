import { z } from "zod";

export const StringMapSchema = z.record(z.string(), z.string());
export const TimeSchema = z.iso.datetime({ offset: true });

export const QuantitySchema = z.union([z.int(), z.string()]).meta({ "x-kubernetes-int-or-string": true });
export const ResourceListSchema = z.record(z.string(), QuantitySchema);

export const LabelSelectorSchema = z.object({
  matchLabels: StringMapSchema.optional(),
  matchExpressions: z
    .array(
      z.object({
        key: z.string(),
        operator: z.string().describe("In, NotIn, Exists or DoesNotExist."),
        values: z.array(z.string()).optional(),
      }),
    )
    .optional(),
});
export type LabelSelector = z.input<typeof LabelSelectorSchema>;

export const ObjectReferenceSchema = z.object({
  apiVersion: z.string().optional(),
  kind: z.string().optional(),
  namespace: z.string().optional(),
  name: z.string().optional(),
  uid: z.string().optional(),
  resourceVersion: z.string().optional(),
  fieldPath: z.string().optional(),
});
export type ObjectReference = z.input<typeof ObjectReferenceSchema>;

/** A workload in the namespace of the object that names it. */
export const TargetReferenceSchema = z.object({
  apiVersion: z.string().optional(),
  kind: z.string(),
  name: z.string(),
});

export const ConditionSchema = z.object({
  type: z.string(),
  status: z.enum(["True", "False", "Unknown"]),
  reason: z.string().optional(),
  message: z.string().optional(),
  observedGeneration: z.int().optional(),
  lastTransitionTime: TimeSchema.optional(),
});
export type Condition = z.input<typeof ConditionSchema>;
