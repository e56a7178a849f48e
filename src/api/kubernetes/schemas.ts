import { z } from "zod";

// A description becomes the field's text in the CRD, and so in `kubectl explain`.
export const describedObject = <S extends z.ZodRawShape>(description: string, fields: S) =>
  z.object(fields).describe(description);
export const optionalObject = <S extends z.ZodRawShape>(description: string, fields: S) =>
  z.object(fields).optional().describe(description);
export const optionalList = <S extends z.ZodRawShape>(description: string, itemFields: S) =>
  z.array(z.object(itemFields)).optional().describe(description);

export const StringMapSchema = z.record(z.string(), z.string());
export const TimeSchema = z.iso.datetime({ offset: true });

export const QuantitySchema = z.union([z.int(), z.string()]).meta({ "x-kubernetes-int-or-string": true });
export const ResourceListSchema = z.record(z.string(), QuantitySchema);

export const LabelSelectorSchema = z.object({
  matchLabels: StringMapSchema.optional().describe("Labels that must all be present."),
  matchExpressions: optionalList("Requirements that must all be met.", {
    key: z.string().describe("The label's name."),
    operator: z.string().describe("In, NotIn, Exists or DoesNotExist."),
    values: z.array(z.string()).optional().describe("The values for In and NotIn."),
  }),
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

export const conditionList = (description: string) => z.array(ConditionSchema).optional().describe(description);

const ObservedGenerationSchema = z.int().optional().describe("The generation that this status describes.");

/** A status that a controller writes. Each has `observedGeneration`. */
export const statusObject = <S extends z.ZodRawShape>(description: string, fields: S) =>
  optionalObject(description, { observedGeneration: ObservedGenerationSchema, ...fields });
