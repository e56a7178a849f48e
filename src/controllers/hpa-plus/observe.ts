import type { Hpa } from "../../api/kubernetes/hpa.js";
import { blockedBy, combineProposals, hpaMetricsOf, type CombinedProposal } from "../../decisions/autoscale/hpa/decide.js";
import { toleranceOf, type HpaTuning } from "../../decisions/autoscale/hpa/tuning.js";
import type { PodFacts } from "../../decisions/workloads/pod-record.js";
import { InputError } from "../../units/errors.js";
import type { Scale } from "../autoscaling/scales.js";
import type { AutoscalingState } from "../autoscaling/state.js";
import type { Context } from "../context.js";
import type { EngineMetrics } from "./metrics.js";
import { sharingPays, type MetricReader } from "./readings.js";
import type { Claimant, Rivals } from "./rivals.js";

/** What the autoscalers of one engine share. */
export interface Services {
  readonly context: Context;
  readonly state: AutoscalingState;
  readonly reader: MetricReader;
  readonly rivals: Rivals;
  readonly metrics: EngineMetrics;
  readonly autoscalersIn: (namespace: string) => number;
}

export interface Subject {
  readonly hpa: Hpa;
  readonly tuning: HpaTuning;
  readonly scale: Scale;
  /** Absent for a dry run, which gets in nobody's way. */
  readonly claimant: Claimant | undefined;
}

/** Reads the target's pods and every metric, and says what they ask for. */
export async function observeDemand(
  services: Services,
  { hpa, tuning, scale, claimant }: Subject,
): Promise<CombinedProposal> {
  const { context, state, reader, rivals, autoscalersIn } = services;
  const { namespace = "" } = hpa.metadata;
  const { selector, replicas: current, observedReplicas } = scale;
  const metrics = hpaMetricsOf(hpa.spec);
  const pods = metrics.length === 0 ? [] : selectPods(state, namespace, selector);
  if (typeof pods === "string") return blockedBy({ code: "InvalidSelector", message: pods });
  if (claimant && metrics.length > 0) claimant.selector = selector;
  const rival = claimant && rivals.of(claimant, pods);
  if (rival !== undefined) {
    return blockedBy({ code: "AmbiguousSelector", message: `${rival} scales the same pods; remove one of the two` });
  }
  const wholeNamespace = sharingPays(autoscalersIn(namespace), state.pods.inNamespace(namespace).size);
  const scope = { namespace, selector, pods, wholeNamespace, periodMs: 1000 * tuning.periodSeconds };
  const readings = await Promise.all(
    metrics.map(async (metric) => [metric, await reader.read(metric, scope)] as const),
  );
  const tolerance = toleranceOf(hpa.spec.behavior, tuning);
  return combineProposals(readings, { now: context.clock(), current, observedReplicas, pods, tolerance });
}

/** The pods, or what is wrong with the selector. */
function selectPods(state: AutoscalingState, namespace: string, selector: string): PodFacts[] | string {
  if (selector === "") return "the target's scale has no selector; its CRD must set labelSelectorPath";
  try {
    return state.selectPods(namespace, selector);
  } catch (error) {
    if (error instanceof InputError) return error.message;
    throw error;
  }
}
