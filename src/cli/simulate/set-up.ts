import { EHPA_ANNOTATIONS } from "../../api/autoscaling/names.js";
import { DEFAULT_METRIC, type HpaSpec, type MetricSpec } from "../../api/kubernetes/hpa.js";
import { modeOf } from "../../decisions/autoscale/cron/jobs.js";
import { withinBounds } from "../../decisions/autoscale/hpa/stabilise.js";
import { isCronOnly, perReplicaMillis } from "../../decisions/autoscale/metrics.js";
import { replayForecasts } from "../../decisions/autoscale/simulation/forecasts.js";
import { loadAt, podRequests, type Scenario, type Steer } from "../../decisions/autoscale/simulation/scenario.js";
import type { Contenders } from "../../decisions/autoscale/simulation/simulate.js";
import { steerByEhpa, steerByJobs } from "../../decisions/autoscale/simulation/steering.js";
import { InputError } from "../../units/errors.js";
import { capacityOf, checkReplayable, nameOf, pickMetric } from "./metric.js";
import type { Objects, Warn } from "./objects.js";

export interface Choices extends Pick<Scenario, "from" | "to" | "load" | "startUpSeconds"> {
  readonly metric: string | undefined;
  readonly capacityMillis: number | undefined;
  readonly replicas: number | undefined;
}

/** Fills in what the objects and the flags leave open, and says what a simulation leaves out. */
export function setUp(objects: Objects, choices: Choices, warn: Warn): Contenders & { readonly scenario: Scenario } {
  const { ehpa, cronHpa } = objects;
  const { load, from } = choices;
  if (load === undefined && cronHpa === undefined && !ehpa?.spec.crons?.length) {
    throw new InputError("the autoscaler has no calendar, so there is nothing to replay; give --series FILE");
  }
  const metrics = ehpa?.spec.metrics?.length ? ehpa.spec.metrics : [DEFAULT_METRIC];
  const metric = pickMetric(metrics, choices.metric);
  if (load) checkReplayable(metric);
  if (load && metrics.length > 1) warn(`only the metric ${nameOf(metric)} is replayed; --metric picks another`);
  warnOfAnnotations(objects, warn);
  const plain = plainHpa(objects, metric);
  const capacityMillis = choices.capacityMillis ?? capacityOf(metric, objects.requests, load ? warn : () => {});
  const draft = { ...choices, metric, capacityMillis, initialReplicas: 0 };
  const needed = Math.ceil((1000 * loadAt(load, from)) / (perReplicaMillis(metric, [podRequests(draft)]) ?? Infinity));
  const settled = withinBounds(Math.max(1, needed), plain.minReplicas ?? 1, plain.maxReplicas).desired;
  const initialReplicas = choices.replicas ?? (load ? undefined : objects.replicas) ?? settled;
  const scenario = { ...draft, initialReplicas };
  return { scenario, plain, steer: steering(objects, plain, scenario, warn) };
}

/** The autoscaler's bounds, metric and behavior, and no more. Jobs without an HPA lend it their sizes as bounds. */
function plainHpa({ ehpa, cronHpa }: Objects, metric: MetricSpec): HpaSpec {
  const { scaleTargetRef } = (ehpa ?? cronHpa)!.spec;
  const maxReplicas = ehpa?.spec.maxReplicas ?? Math.max(1, ...(cronHpa?.spec.jobs ?? []).map((job) => job.targetSize));
  const { minReplicas = 1, behavior } = ehpa?.spec ?? {};
  return { scaleTargetRef, minReplicas, maxReplicas, metrics: [metric], behavior };
}

function steering({ ehpa, cronHpa }: Objects, plain: HpaSpec, scenario: Scenario, warn: Warn): Steer {
  if (cronHpa) {
    const needsHpa = modeOf(cronHpa) === "minReplicas";
    if (needsHpa && !ehpa)
      warn("the jobs set an HPA's minimum, so one on CPU at 80% is assumed; add yours to the file");
    return steerByJobs(cronHpa, ehpa || needsHpa ? plain : undefined, scenario);
  }
  const { spec, metadata } = ehpa!;
  const narrowed = { metadata, spec: isCronOnly(spec) ? spec : { ...spec, metrics: [scenario.metric] } };
  return steerByEhpa(narrowed, scenario, replayForecasts(narrowed, scenario.load));
}

function warnOfAnnotations({ ehpa }: Objects, warn: Warn): void {
  const { route, engine } = EHPA_ANNOTATIONS;
  const annotations = ehpa?.metadata.annotations;
  if (annotations?.[route] === "metrics") warn(`${route} is passed over: the floor route is simulated`);
  if (annotations?.[engine] === "davit") warn(`${engine} is passed over: Kubernetes' HPA is simulated, without tuning`);
}
