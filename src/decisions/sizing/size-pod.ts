import type { Resource } from "../../units/resources.js";
import { policyFor, type ContainerPolicy } from "../workloads/policy.js";
import { overQuota, refusal } from "./admissible.js";
import { describeAmount } from "./amounts.js";
import type { Fitting } from "./fit-container.js";
import { fitPod, type Wish } from "./fit-pod.js";
import {
  qosClass,
  sameAllocation,
  withAllocations,
  type Allocation,
  type ContainerSize,
  type PodSize,
  type QosClass,
} from "./pod-size.js";
import type { Note, SizingReason, SizingRules } from "./rules.js";
import { wishedRequest, type SizingRecommendation } from "./wish.js";

export interface SizingInput {
  /** The pod as it stands. */
  readonly current: PodSize;
  /** The same containers as their owner wrote them. Sizing starts from these, so a second pass changes nothing. */
  readonly original: PodSize;
  readonly advice: ReadonlyMap<string, SizingRecommendation>;
  readonly rules: SizingRules;
}

export interface Sizing {
  readonly size: PodSize;
  readonly reasons: readonly SizingReason[];
}

/** The amounts nearest to the advice with which the API server accepts the pod, in the QoS class that it has. */
export function sizePod(input: SizingInput): Sizing {
  const { current } = input;
  const qos = qosClass(current.containers);
  if (qos === "BestEffort") return { size: current, reasons: [withoutRequests(current)] };
  for (const keepGap of [false, true]) {
    const sizing = sizeResources(input, qos, keepGap);
    if (qosClass(sizing.size.containers) === qos) return sizing;
  }
  return { size: current, reasons: [{ code: "QosClass", message: `unchanged: the pod would no longer be ${qos}` }] };
}

function withoutRequests({ podLevel }: PodSize): SizingReason {
  return podLevel === undefined
    ? { code: "BestEffort", message: "unchanged: a request would end the pod's BestEffort class; give it any request" }
    : { code: "PodLevelResources", message: "unchanged: the pod states its resources at pod level only" };
}

function sizeResources(input: SizingInput, qos: QosClass, keepGap: boolean): Sizing {
  const cpu = sizeResource(input, "cpu", qos, keepGap);
  const memory = sizeResource(input, "memory", qos, keepGap);
  const size = withAllocations(cpu.size, "memory", (own, index) => (memory.size.containers[index] ?? own).memory);
  return { size, reasons: [...cpu.reasons, ...memory.reasons] };
}

function sizeResource(input: SizingInput, resource: Resource, qos: QosClass, keepGap: boolean): Sizing {
  const { current, original, rules } = input;
  const stays = ({ code, message }: SizingReason): Sizing => ({
    size: current,
    reasons: [{ code, message: `${resource} stays: ${message}` }],
  });
  const refusedAnyway = refusal(original, original, resource, rules);
  if (refusedAnyway !== undefined) return stays(refusedAnyway);

  const notes: SizingReason[] = [];
  const wishes = original.containers.map((container) => {
    const note: Note = (code, message) => notes.push({ code, message: `${container.name}: ${resource} ${message}` });
    return wishOf(container, { input, resource, qos, keepGap }, note);
  });
  const { size, obstacles } = fitPod(original, resource, wishes, rules);

  // A copy of a pod that davit shrank arrives smaller than its original, and a quota may have room only for that.
  const refused = refusal(size, original, resource, rules) ?? overQuota(size, current, resource, rules);
  if (refused !== undefined) return stays(refused);
  return { size, reasons: [...changes(original, size, resource), ...notes, ...obstacles] };
}

interface Pass {
  readonly input: SizingInput;
  readonly resource: Resource;
  readonly qos: QosClass;
  readonly keepGap: boolean;
}

function wishOf(container: ContainerSize, { input, resource, qos, keepGap }: Pass, note: Note): Wish | undefined {
  // Usage says little about a container that runs once, for seconds.
  if (container.role === "init") return undefined;
  const { rules, original } = input;
  const advice = input.advice.get(container.name);
  const request = wishedRequest(container, resource, advice, rules, note);
  if (request === undefined) return undefined;
  const policy = policyFor(container.name, rules);
  const limitMoves = howLimitMoves(original, qos, policy);
  if (qos === "Guaranteed" && limitMoves === "never") {
    note("QosClass", "stays: its limit may not move, and the request alone would end the Guaranteed class");
    return undefined;
  }
  const bounds = rules.limits.container[resource];
  const evidence = { peakMemoryBytes: advice?.peakMemoryBytes, upperCpuMillis: advice?.upperCpuMillis };
  const fitting = { resource, original: container[resource], limitMoves, keepGap, bounds, policy, ...evidence };
  return { request, fitting, note };
}

function howLimitMoves(pod: PodSize, qos: QosClass, { values }: ContainerPolicy): Fitting["limitMoves"] {
  // Kubernetes releases differ in how container limits become pod-level ones.
  if (values === "RequestsOnly" || pod.podLevel !== undefined) return "never";
  if (qos === "Guaranteed") return "with the request";
  return values === "RequestsAndLimits" ? "in proportion" : "never";
}

export function changes(before: PodSize, after: PodSize, resource: Resource): SizingReason[] {
  const reasons: SizingReason[] = [];
  for (const [index, container] of after.containers.entries()) {
    const from = (before.containers[index] ?? container)[resource];
    const to = container[resource];
    if (sameAllocation(from, to)) continue;
    const step = (side: keyof Allocation) =>
      `${side} ${describeAmount(resource, from[side])} to ${describeAmount(resource, to[side])}`;
    const limit = from.limit === to.limit ? "" : `, ${step("limit")}`;
    reasons.push({ code: "Resized", message: `${container.name}: ${resource} ${step("request")}${limit}` });
  }
  return reasons;
}
