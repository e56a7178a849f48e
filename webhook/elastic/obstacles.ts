// Why a pod that asks for lent capacity keeps its own CPU and memory.
import { allContainers, type Pod } from "../../src/api/kubernetes/objects.js";
import { ELASTIC_RESOURCES, MIRROR_POD_ANNOTATION } from "../../src/api/names.js";
import type { Reason } from "../../src/api/reason.js";
import { pinRequestOf } from "../../src/api/topology/topology-request.js";
import { ELASTIC_RECORD, isZeroTotals, type ElasticTotals } from "../../src/decisions/qos/elastic-amounts.js";
import { qosPod } from "../../src/decisions/qos/pod.js";
import { describeAmount } from "../../src/decisions/sizing/amounts.js";
import { combineLimits } from "../../src/decisions/sizing/limit-range.js";
import type { NamespaceRules } from "../../src/decisions/sizing/pod-rules.js";
import { coversBestEffort, type QuotaRoom } from "../../src/decisions/sizing/quota.js";
import { readPodSize } from "../../src/decisions/sizing/read-pod.js";
import { fits } from "../../src/decisions/sizing/record.js";
import { isReadable, Unreadable } from "../../src/decisions/workloads/policy.js";
import type { ResolvedWorkload } from "../../src/decisions/workloads/resolve.js";
import { RESOURCES } from "../../src/units/resources.js";
import type { Availability } from "./lenders.js";
import type { Conversion } from "./rewrite.js";

const reason = (code: string, message: string): Reason => ({ code, message });

export const describeLoan = (loan: ElasticTotals): string =>
  RESOURCES.filter((resource) => loan[resource] > 0)
    .map((resource) => `${describeAmount(resource, loan[resource])} of ${ELASTIC_RESOURCES[resource]}`)
    .join(" and ");

export function obstacleInPod(pod: Pod, { loan, record }: Conversion): Reason | undefined {
  const protection = pod.metadata.annotations?.[MIRROR_POD_ANNOTATION] ? "static" : qosPod(pod).protection;
  if (protection) return reason("Protected", `a ${protection} pod is never evicted, so it could not give a loan back`);
  if (pinRequestOf(pod)) return reason("Pinned", "it asks for CPUs of its own, and lent ones cannot be pinned");
  if (readPodSize(pod.spec ?? {}).podLevel !== undefined) {
    return reason("PodLevelResources", "spec.resources cannot hold lent capacity; state the amounts per container");
  }
  if (isZeroTotals(loan)) return reason("NothingToConvert", "it requests no CPU or memory; give it requests");
  if (!Number.isSafeInteger(loan.cpu) || !Number.isSafeInteger(loan.memory)) {
    return reason("InDoubt", "its requests are too large to convert exactly");
  }
  for (const { name, resources } of allContainers(pod.spec)) {
    if (Object.keys({ ...resources?.requests, ...resources?.limits }).some((key) => key.startsWith("hugepages-"))) {
      return reason("HugePages", `container ${name} has huge pages, which need native CPU or memory`);
    }
  }
  // Converting would hide the mistake from the API server.
  const inverted = readPodSize(pod.spec ?? {}).containers.find((container) =>
    RESOURCES.some((resource) => (container[resource].request ?? 0) > (container[resource].limit ?? Infinity)),
  );
  if (inverted) return reason("InDoubt", `container ${inverted.name} has a request above its limit`);
  if (fits(pod.metadata, [[ELASTIC_RECORD.key, record]])) return undefined;
  return reason("AnnotationsFull", "its annotations leave no room for the exact amounts");
}

export function obstacleInNamespace({ pod, loan }: Conversion, rules: NamespaceRules): Reason | undefined {
  const unreadable = [...rules.limitRanges, ...rules.quotas].find((rule) => rule instanceof Unreadable);
  if (unreadable) return reason("Unreadable", unreadable.message);
  const limits = combineLimits(rules.limitRanges.filter(isReadable));
  const bounded = RESOURCES.find((resource) =>
    [limits.container[resource], limits.pod[resource]].some(
      ({ min, max, ratioMillis }) => (min ?? max ?? ratioMillis) !== undefined,
    ),
  );
  if (bounded) {
    return reason("LimitRange", `a LimitRange bounds ${bounded}, and refuses a pod without it; use another namespace`);
  }
  const quotas = rules.quotas.filter(isReadable).filter((quota) => coversBestEffort(quota, pod.spec ?? {}));
  const [refusal] = quotas.flatMap((quota) => quotaRefusal(quota, loan) ?? []);
  return refusal === undefined ? undefined : reason("ResourceQuota", refusal);
}

function quotaRefusal(
  { name, free: [counted], freeElastic, bestEffortFull }: QuotaRoom,
  loan: ElasticTotals,
): string | undefined {
  const quota = `ResourceQuota ${name}`;
  if (counted) return `${quota} refuses a pod without ${counted.resource}; give it the scope NotBestEffort`;
  if (bestEffortFull) return `${quota} allows no more BestEffort pods`;
  const short = RESOURCES.find((resource) => loan[resource] > (freeElastic[resource] ?? Infinity));
  return short && `${quota} has ${describeAmount(short, freeElastic[short])} of ${ELASTIC_RESOURCES[short]} left`;
}

export function obstacleInOwners({ policy }: ResolvedWorkload): Reason | undefined {
  const [scaled] = policy.utilisationTargets;
  const problem = `HorizontalPodAutoscaler ${scaled?.autoscaler} scales on utilisation, which needs requests`;
  return scaled && reason("Autoscaled", `${problem}; give the HPA an AverageValue target`);
}

export function obstacleInNodes(availability: Availability, loan: ElasticTotals): Reason | undefined {
  const message = {
    offered: undefined,
    none: "no node offers gocrane.io/cpu or gocrane.io/memory; check that the agent runs (agent.enabled)",
    elsewhere: "none of the nodes that it may run on offers lent capacity",
    "too-little": `no node that it may run on offers ${describeLoan(loan)}`,
    unknown: "the nodes have not been read yet",
  }[availability];
  return message === undefined ? undefined : reason("NoLender", message);
}
