import { z } from "zod";

export const StringMapSchema = z.record(z.string(), z.string());
export const TimeSchema = z.iso.datetime({ offset: true });

export const QuantitySchema = z.union([z.int(), z.string()]).meta({ "x-kubernetes-int-or-string": true });
export const ResourceListSchema = z.record(z.string(), QuantitySchema);

export const LabelSelectorSchema = z.object({
  matchLabels: StringMapSchema.optional().describe("Labels that must all be present."),
  matchExpressions: z
    .array(
      z.object({
        key: z.string().describe("The label's name."),
        operator: z.string().describe("In, NotIn, Exists or DoesNotExist."),
        values: z.array(z.string()).optional().describe("The values for In and NotIn."),
      }),
    )
    .optional()
    .describe("Requirements that must all be met."),
});
export type LabelSelector = z.input<typeof LabelSelectorSchema>;

export const ObjectReferenceSchema = z.object({
  apiVersion: z.string().optional().describe("The object's group and version."),
  kind: z.string().optional().describe("The object's kind."),
  namespace: z.string().optional().describe("The object's namespace."),
  name: z.string().optional().describe("The object's name."),
  uid: z.string().optional().describe("The object's UID."),
  resourceVersion: z.string().optional().describe("Part of every object reference. davit ignores it."),
  fieldPath: z.string().optional().describe("Part of every object reference. davit ignores it."),
});
export type ObjectReference = z.input<typeof ObjectReferenceSchema>;

/** A workload in the namespace of the object that names it. */
export const TargetReferenceSchema = z.object({
  apiVersion: z.string().optional().describe("The object's group and version, such as apps/v1."),
  kind: z.string().describe("The object's kind, such as Deployment."),
  name: z.string().describe("Its name, in the same namespace."),
});

export const ConditionSchema = z.object({
  type: z.string().describe("What is reported, such as Ready."),
  status: z.enum(["True", "False", "Unknown"]).describe("Whether it holds."),
  reason: z.string().optional().describe("The cause, in one word."),
  message: z.string().optional().describe("The cause, as a sentence."),
  observedGeneration: z.int().optional().describe("The generation of the spec that it describes."),
  lastTransitionTime: TimeSchema.optional().describe("When the status last changed."),
});
export type Condition = z.input<typeof ConditionSchema>;

export const ObservedGenerationSchema = z.int().optional().describe("The generation that this status describes.");
