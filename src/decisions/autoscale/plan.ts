import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import {
  CRON_IDENTIFIER,
  CRON_METRIC,
  EHPA_ANNOTATIONS,
  PREDICTION_METRIC,
  type HpaRoute,
} from "../../api/autoscaling/names.js";
import type { Behavior, MetricSpec } from "../../api/kubernetes/hpa.js";
import type { Reason } from "../../api/reason.js";
import { formatCpu } from "../../units/quantity.js";
import { compileCrons } from "./cron/windows.js";
import { forecastDemand, type ForecastDemand, type ForecastDemandInput } from "./forecast-floor.js";
import { isCronOnly, metricsOf } from "./metrics.js";
import { toMillis } from "./requests.js";

export interface AutoscalerPlanInput extends ForecastDemandInput {
  /** The workload's `spec.replicas`. */
  readonly current: number;
  /** Default: `floor`. */
  readonly route?: HpaRoute;
}

/** An HPA's spec without its target. */
interface PlannedHpaSpec {
  readonly minReplicas: number;
  readonly maxReplicas: number;
  /** Empty where a calendar alone decides. */
  readonly metrics: readonly MetricSpec[];
  readonly behavior: Behavior | undefined;
}

export interface AutoscalerPlan extends PlannedHpaSpec {
  /** To be handed to the next plan. */
  readonly forecastFloor: number | undefined;
  /** A count that must be written to the scale directly, since an HPA goes neither to zero nor back on its own. */
  readonly directReplicas: number | undefined;
  /** When a cron window next opens or closes. */
  readonly nextChange: number | undefined;
  /** The first is the one that decides. */
  readonly reasons: readonly Reason[];
}

interface ReplicaFloors {
  /** The least count that the calendar allows, within the bounds. Undefined if it has no say. */
  readonly scheduled: number | undefined;
  /** The least count that calendar and forecasts together allow, within the bounds. */
  readonly floor: number;
  readonly demand: ForecastDemand;
}

export const SCALING_DISABLED: Behavior = {
  scaleUp: { selectPolicy: "Disabled" },
  scaleDown: { selectPolicy: "Disabled" },
};
const DEFAULT_TOLERANCE_MILLIS = 100;

/** What an EffectiveHorizontalPodAutoscaler asks of its HPA now. Throws an InputError for a cron that does not parse. */
export function planAutoscaler(input: AutoscalerPlanInput): AutoscalerPlan {
  const { ehpa, now, current, route = "floor" } = input;
  const { minReplicas = 1, maxReplicas, crons = [] } = ehpa.spec;
  const bounded = (count: number) => Math.min(maxReplicas, Math.max(minReplicas, count));
  const { active, replicas, nextChange } = compileCrons(crons).at(now);
  const resting = isCronOnly(ehpa.spec) && !keepsCount(ehpa) ? minReplicas : undefined;
  const scheduled = replicas === undefined ? resting : bounded(replicas);
  const demand = forecastDemand(input);
  const wanted = Math.max(replicas ?? 0, demand.floor ?? 0);
  const floors = { scheduled, floor: bounded(wanted), demand };
  const hpaSpec = route === "floor" ? viaMinReplicas(ehpa, floors) : viaExternalMetrics(ehpa, floors, current);

  const window = active.find(({ targetReplicas }) => targetReplicas === replicas);
  const cronReasons = crons.length === 0 ? [] : [cronReason(ehpa, window)];
  const cronDecides = demand.floor === undefined ? replicas !== undefined : (replicas ?? -1) >= demand.floor;
  const reasons = cronDecides ? [...cronReasons, ...demand.reasons] : [...demand.reasons, ...cronReasons];
  if (wanted > maxReplicas) reasons.push({ code: "CappedAtMax", message: `maxReplicas caps that at ${maxReplicas}` });

  const toZero = isCronOnly(ehpa.spec) && scheduled === 0;
  const fromZero = minReplicas === 0 && current === 0 && floors.floor > 0;
  const directReplicas = toZero || fromZero ? floors.floor : undefined;
  return { ...hpaSpec, forecastFloor: demand.floor, directReplicas, nextChange, reasons };
}

function cronReason(ehpa: Ehpa, window: { name: string; targetReplicas: number } | undefined): Reason {
  if (window)
    return {
      code: "CronWindow",
      message: `window ${JSON.stringify(window.name)} asks for ${window.targetReplicas} replicas`,
    };
  const outcome = keepsCount(ehpa)
    ? "the count is kept"
    : isCronOnly(ehpa.spec)
      ? "minReplicas applies"
      : "the metrics decide";
  return { code: "NoCronWindow", message: `no window is open, so ${outcome}` };
}

/** An HPA jumps to its bounds at once, whatever its tolerance and its rate limits. */
function viaMinReplicas({ spec }: Ehpa, { scheduled, floor }: ReplicaFloors): PlannedHpaSpec {
  const { maxReplicas, behavior } = spec;
  if (!isCronOnly(spec)) return { minReplicas: floor, maxReplicas, metrics: metricsOf(spec), behavior };
  // The API server adds a CPU metric to an HPA that has none, and HOLD keeps that from acting.
  const pinned = scheduled === undefined ? maxReplicas : Math.max(1, scheduled);
  return { minReplicas: Math.max(1, floor), maxReplicas: pinned, metrics: [], behavior: SCALING_DISABLED };
}

/** Crane's way. The bounds are used only for the last stretch to a scheduled count, which tolerance would swallow. */
function viaExternalMetrics(
  { spec, metadata }: Ehpa,
  { scheduled, floor, demand }: ReplicaFloors,
  current: number,
): PlannedHpaSpec {
  const { minReplicas = 1, maxReplicas, behavior, scaleTargetRef: target } = spec;
  const served = (name: string, resourceIdentifier: string, millis: number): MetricSpec => {
    const matchLabels = {
      targetKind: target.kind,
      targetName: target.name,
      targetNamespace: metadata.namespace ?? "",
      resourceIdentifier,
    };
    const external = {
      metric: { name, selector: { matchLabels } },
      target: { type: "AverageValue", averageValue: formatCpu(millis) },
    };
    return { type: "External", external };
  };
  const metrics = [
    ...metricsOf(spec),
    ...demand.usable.map(({ identifier, perReplicaMillis }) => served(PREDICTION_METRIC, identifier, perReplicaMillis)),
    ...(spec.crons?.length ? [served(CRON_METRIC, CRON_IDENTIFIER, 1000)] : []),
  ];
  const tolerance = (direction: keyof Behavior) =>
    toMillis(behavior?.[direction]?.tolerance) ?? DEFAULT_TOLERANCE_MILLIS;
  const nearlyUp = scheduled && 1000 * scheduled <= current * (1000 + tolerance("scaleUp"));
  const nearlyDown = scheduled && isCronOnly(spec) && 1000 * scheduled >= current * (1000 - tolerance("scaleDown"));
  // A floor that has outlived its forecast has no metric to carry it.
  const held = demand.floor !== undefined && demand.usable.length === 0;
  return {
    minReplicas: held ? floor : nearlyUp ? scheduled : minReplicas,
    maxReplicas: nearlyDown ? scheduled : maxReplicas,
    metrics,
    behavior,
  };
}

/** Whether a calendar leaves the count as it is between its windows. */
const keepsCount = ({ spec, metadata }: Ehpa): boolean =>
  isCronOnly(spec) && metadata.annotations?.[EHPA_ANNOTATIONS.betweenWindows] !== "min-replicas";

/** The value of `crane_autoscaling_cron`: a count of replicas. Throws an InputError for a cron that does not parse. */
export function cronMetricValue(ehpa: Ehpa, now: number, currentReplicas: number | undefined): number {
  const { crons = [], minReplicas = 1 } = ehpa.spec;
  const { replicas } = compileCrons(crons).at(now);
  return Math.max(minReplicas, replicas ?? (keepsCount(ehpa) ? currentReplicas : undefined) ?? 0);
}
