import { EHPA_ANNOTATIONS } from "../../api/autoscaling/names.js";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { compileCrons } from "./cron/windows.js";
import { isCronOnly } from "./metrics.js";

/** Whether a calendar leaves the count as it is between its windows. */
export const keepsCount = ({ spec, metadata }: Ehpa): boolean =>
  isCronOnly(spec) && metadata.annotations?.[EHPA_ANNOTATIONS.betweenWindows] !== "min-replicas";

/** The value of `crane_autoscaling_cron`: a count of replicas. Throws an InputError for a cron that does not parse. */
export function cronMetricValue(ehpa: Ehpa, now: number, currentReplicas: number | undefined): number {
  const { crons = [], minReplicas = 1 } = ehpa.spec;
  const { replicas } = compileCrons(crons).at(now);
  return Math.max(minReplicas, replicas ?? (keepsCount(ehpa) ? currentReplicas : undefined) ?? 0);
}
