import { CONFIDENCE_LEVELS } from "../../api/analysis/container-recommendation.js";
import { hasTarget, type WorkloadRecommendation } from "../../api/analysis/recommended-value.js";
import { effectiveTarget } from "../../decisions/recommend/oom.js";
import { MONTH_SECONDS, resourceCost, type Prices } from "../../decisions/recommend/prices.js";
import { RESOURCES, type Amounts, type Resource } from "../../units/resources.js";
import type { TableSpec } from "../table.js";
import { podKey, type PodUsage } from "../usage/source.js";
import type { WorkloadRow } from "../wire.js";
import { recommendationFor, type InventoryEntry } from "./inventory.js";
import { amountsOf, type PodAmounts } from "./views.js";

/** Undefined only if every value is undefined. */
export function sumOf<T>(items: readonly T[], valueOf: (item: T) => number | undefined): number | undefined {
  let sum: number | undefined;
  for (const item of items) {
    const value = valueOf(item);
    if (value !== undefined) sum = (sum ?? 0) + value;
  }
  return sum;
}

export const amountsBy = (amountOf: (resource: Resource) => number | undefined): Amounts => ({
  cpu: amountOf("cpu"),
  memory: amountOf("memory"),
});

/** A recommendation changes neither pod-level requests nor the requests of an elastic pod. */
function reserved(pod: PodAmounts, resource: Resource, recommendation?: WorkloadRecommendation): number {
  const applied = pod.elastic === undefined ? recommendation : undefined;
  const ofContainers = sumOf(pod.containers, ({ name, requests }) => {
    const ofContainer = applied?.get(name);
    return (ofContainer && effectiveTarget(requests, ofContainer)[resource]) ?? requests[resource];
  });
  return pod.podRequests?.[resource] ?? ofContainers ?? 0;
}

export function rowOf(entry: InventoryEntry, usage: PodUsage, prices: Prices): WorkloadRow {
  const { namespace, kind, name, pods } = entry;
  const recommendation = recommendationFor(entry);
  const withTarget = [...recommendation.values()].filter(hasTarget);
  const measured = pods.flatMap((pod) => usage.get(podKey(namespace, pod.name)) ?? []);
  const requested = amountsBy((resource) => sumOf(pods, (pod) => reserved(amountsOf(pod.spec), resource)) ?? 0);
  const recommended = amountsBy((resource) =>
    withTarget.some(({ target }) => target[resource] !== undefined)
      ? (sumOf(pods, (pod) => reserved(amountsOf(pod.spec), resource, recommendation)) ?? 0)
      : undefined,
  );
  const saving = sumOf(RESOURCES, (resource) => {
    const [now = 0, then] = [requested[resource], recommended[resource]];
    return then === undefined ? undefined : resourceCost(resource, now - then, MONTH_SECONDS, prices);
  });
  return {
    namespace,
    kind,
    name,
    pods: pods.length,
    measuredPods: measured.filter(({ cpu, memory }) => cpu !== undefined && memory !== undefined).length,
    requested,
    used: amountsBy((resource) => sumOf(measured, (each) => each[resource])),
    recommended,
    saving,
    confidence: CONFIDENCE_LEVELS.find((level) => withTarget.some(({ confidenceLevel }) => confidenceLevel === level)),
  };
}

export const WORKLOAD_TABLE: TableSpec<WorkloadRow> = {
  defaultSort: "-saving",
  text: ({ namespace, kind, name }) => `${namespace}/${name} ${kind}`,
  columns: {
    name: ({ namespace, kind, name }) => `${name} ${namespace} ${kind}`,
    pods: ({ pods }) => pods,
    ...Object.fromEntries(
      RESOURCES.flatMap((resource) =>
        (["requested", "used", "recommended"] as const).map((figure) => [
          `${resource}-${figure}`,
          (row: WorkloadRow) => row[figure][resource],
        ]),
      ),
    ),
    saving: ({ saving }) => saving,
    confidence: ({ confidence }) => confidence && CONFIDENCE_LEVELS.indexOf(confidence),
  },
};
