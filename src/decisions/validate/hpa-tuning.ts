import { TUNING_NAMES } from "../../api/autoscaling/names.js";
import type { StringMap } from "../../api/kubernetes/objects.js";
import { readTuning } from "../autoscale/hpa/tuning.js";
import type { Findings } from "./findings.js";

/** The annotations that only davit's own HPA engine reads. */
export const TUNING_ANNOTATIONS: readonly string[] = Object.values(TUNING_NAMES);

export function checkHpaTuning(annotations: StringMap | undefined, findings: Findings): void {
  for (const { annotation, message } of readTuning(annotations).problems) {
    findings.error(`metadata.annotations[${annotation}]`, message);
  }
}
