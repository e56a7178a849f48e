// A pod's latest resize. It is written on the pod before the resize is sent, so a new leader can carry on from it.
import { z } from "zod";
import { annotation, json } from "../../api/annotation.js";
import type { ObjectMeta } from "../../api/kubernetes/objects.js";
import { RESIZE_ANNOTATIONS } from "../../api/names.js";
import { StoredSizes, StoredTime } from "../sizing/stored-sizes.js";

const TrialSchema = z.object({
  /** The pod's uid. A copy of the pod has had no resize. */
  pod: z.string(),
  /** Only `advice` is watched. `raise` answers an OOM kill, and `back` undoes harm. */
  purpose: z.enum(["advice", "raise", "back"]),
  phase: z.enum(["sent", "watched", "passed", "harmed", "failed"]),
  /** When the phase began. */
  since: StoredTime,
  failure: z.enum(["Infeasible", "Deferred", "Stalled", "Refused"]).optional(),
  /** Why the pod goes back, or the resize is withdrawn. A second attempt to send that reports the same. */
  explanation: z.string().optional(),
  /** As the pod's owner wrote it. */
  original: StoredSizes,
  from: StoredSizes,
  to: StoredSizes,
  /** The pod's health beforehand. The kills keep the sizes at which they happened, which the pod no longer shows. */
  readySince: z.string().optional(),
  restarts: z.int(),
  kills: z.array(
    z.object({
      container: z.string(),
      time: z.number(),
      requestBytes: z.number().optional(),
      limitBytes: z.number().optional(),
    }),
  ),
});
export type Trial = z.output<typeof TrialSchema>;
export type Failure = NonNullable<Trial["failure"]>;

export const RESIZE_TRIAL = annotation(RESIZE_ANNOTATIONS.trial, json(TrialSchema));

export function trialOf(metadata: Pick<ObjectMeta, "uid" | "annotations">): Trial | undefined {
  const trial = RESIZE_TRIAL.read(metadata);
  return trial?.pod === metadata.uid ? trial : undefined;
}

export const failed = (trial: Trial, failure: Failure, now: number): Trial => ({
  ...trial,
  phase: "failed",
  failure,
  since: now,
});
