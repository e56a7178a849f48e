import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { annotation, json } from "../../../api/annotation.js";
import { CRON_HOLD_ANNOTATION } from "../../../api/autoscaling/cron-hpa.js";
import type { Hpa } from "../../../api/kubernetes/hpa.js";

const BoundsSchema = z.object({ minReplicas: z.int32().min(0), maxReplicas: z.int32().min(1) });
export type Bounds = z.output<typeof BoundsSchema>;

/** It is written in one patch with the bounds, so no crash can part the two. */
const HoldSchema = z.object({ by: z.string(), own: BoundsSchema, held: BoundsSchema });
export const CRON_HOLD = annotation(CRON_HOLD_ANNOTATION, json(HoldSchema));

const holdOn = ({ metadata }: Hpa) => CRON_HOLD.read(metadata);

/** The name of the CronHorizontalPodAutoscaler that holds the HPA. */
export const holderOf = (hpa: Hpa): string | undefined => holdOn(hpa)?.by;

export const boundsOf = ({ spec }: Hpa): Bounds => ({
  minReplicas: spec.minReplicas ?? 1,
  maxReplicas: spec.maxReplicas,
});

/** The user's bounds. One that is no longer what a job set has been edited since, and is the user's. */
export function ownBounds(hpa: Hpa): Bounds {
  const hold = holdOn(hpa);
  const present = boundsOf(hpa);
  const own = (key: keyof Bounds) => (hold?.held[key] === present[key] ? hold.own[key] : present[key]);
  return { minReplicas: own("minReplicas"), maxReplicas: Math.max(own("minReplicas"), own("maxReplicas")) };
}

/** The merge patch that gives an HPA these bounds, or its own if there are none. Undefined if it has them. */
export function holdPatch(hpa: Hpa, by: string, held: Bounds | undefined): object | undefined {
  const own = ownBounds(hpa);
  const hold = held && { by, own, held };
  const spec = held ?? own;
  if (isDeepStrictEqual(hold, holdOn(hpa)) && isDeepStrictEqual(spec, boundsOf(hpa))) return undefined;
  const annotations = CRON_HOLD.patch(hold);
  // The version guards an edit that the cache has not seen yet.
  return { metadata: { resourceVersion: hpa.metadata.resourceVersion, annotations }, spec };
}
