// What an HPA that davit steered is left with once davit has gone.
import { isDeepStrictEqual } from "node:util";
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { CRON_METRIC, PREDICTION_METRIC } from "../../api/autoscaling/names.js";
import type { Behavior, Hpa, MetricSpec } from "../../api/kubernetes/hpa.js";
import { boundsOf, holderOf, holdPatch, ownBounds, type Bounds } from "./cron/hold.js";
import { isCronOnly } from "./metrics.js";
import { minReplicasPatch } from "./min-replicas.js";
import { SCALING_DISABLED } from "./plan.js";

export interface HpaRestoration {
  /** A merge patch. Undefined if there is nothing to write. */
  readonly patch: object | undefined;
  readonly bounds: Bounds;
  /** The owner's. `bounds` are higher where these would cost replicas. */
  readonly own: Bounds;
}

const isServedByDavit = ({ external }: MetricSpec) =>
  [CRON_METRIC, PREDICTION_METRIC].includes(external?.metric.name ?? "");

/** An HPA stabilises what its metrics asked for, not the count that a floor gave it, so it would drop at once. */
const isHeldByMinReplicas = ({ status }: Hpa) =>
  status?.conditions?.some(({ type, reason }) => type === "ScalingLimited" && reason === "TooFewReplicas") === true;

/** The nearest to `own` that costs no replica. */
function boundsThatKeepReplicas(hpa: Hpa, own: Bounds, behavior: Behavior | undefined, wouldDrop: boolean): Bounds {
  const present = boundsOf(hpa);
  const { currentReplicas = 0, desiredReplicas = 0 } = hpa.status ?? {};
  const count = Math.min(present.maxReplicas, Math.max(present.minReplicas, currentReplicas, desiredReplicas));
  const floor = wouldDrop && behavior?.scaleDown?.selectPolicy !== "Disabled" ? count : 0;
  return { minReplicas: Math.max(own.minReplicas, floor), maxReplicas: Math.max(own.maxReplicas, count) };
}

/** The HPA of an EffectiveHorizontalPodAutoscaler. A calendar's HPA is left to keep whatever count the workload has. */
export function restoreChildHpa(hpa: Hpa, { spec }: Ehpa, force: boolean): HpaRestoration {
  const { metrics: present = [] } = hpa.spec;
  // A metric that cannot be read keeps an HPA from ever scaling down.
  const metrics = present.filter((metric) => !isServedByDavit(metric));
  const losesMetrics = metrics.length < present.length;
  const behavior = isCronOnly(spec) ? SCALING_DISABLED : hpa.spec.behavior;
  const unstabilised = losesMetrics && behavior?.scaleDown?.stabilizationWindowSeconds === 0;
  const least = isCronOnly(spec) ? 1 : Math.min(1, boundsOf(hpa).minReplicas);
  const own = { minReplicas: Math.max(least, spec.minReplicas ?? 1), maxReplicas: spec.maxReplicas };
  const bounds = force ? own : boundsThatKeepReplicas(hpa, own, behavior, isHeldByMinReplicas(hpa) || unstabilised);
  if (!losesMetrics && isDeepStrictEqual(bounds, boundsOf(hpa))) return { patch: undefined, bounds, own };
  const metadata = { resourceVersion: hpa.metadata.resourceVersion };
  return { patch: { metadata, spec: { ...bounds, ...(losesMetrics && { metrics, behavior }) } }, bounds, own };
}

/** Any other HPA. Bounds that cannot be given back yet stay on record, for a later run. */
export function restoreHpa(hpa: Hpa, force: boolean): HpaRestoration {
  const holder = holderOf(hpa);
  if (holder === undefined) {
    const patch = minReplicasPatch(hpa, Infinity);
    const own = { ...boundsOf(hpa), ...patch?.spec };
    return { patch, bounds: own, own };
  }
  const own = ownBounds(hpa);
  const bounds = force ? own : boundsThatKeepReplicas(hpa, own, hpa.spec.behavior, isHeldByMinReplicas(hpa));
  return { patch: holdPatch(hpa, holder, isDeepStrictEqual(bounds, own) ? undefined : bounds), bounds, own };
}
