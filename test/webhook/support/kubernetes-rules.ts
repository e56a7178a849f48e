// Kubernetes' resource rules once more, in exact integers and sharing no code with the webhook's.
// The cluster tests check that the real API server agrees with them.
import { quantityNanos } from "../../../src/units/quantity.js";

const RESOURCES = ["cpu", "memory"];

export const millis = (quantity) =>
  quantity === undefined ? undefined : (quantityNanos(quantity)! + 999_999n) / 1_000_000n;
export const allContainers = (pod) => [...(pod.spec.initContainers ?? []), ...pod.spec.containers];
export const amountOf = (holder, side, resource) => millis(holder.resources?.[side]?.[resource]);
const larger = (a, b) => (a === undefined || b > a ? b : a);
const ofKind = (objects, kind) => objects.filter((object) => object.kind === kind);
const rangeItems = (objects) => ofKind(objects, "LimitRange").flatMap((range) => range.spec.limits);

/** The pod as a webhook receives it. */
export function withDefaults(pod, objects) {
  const copy = structuredClone(pod);
  for (const container of allContainers(copy)) {
    const { requests, limits } = container.resources ?? {};
    container.resources = { requests: { ...limits, ...requests }, limits: { ...limits } };
    for (const item of rangeItems(objects).filter(({ type }) => type === "Container")) {
      const defaults = { ...item.max, ...item.default };
      container.resources.limits = { ...defaults, ...container.resources.limits };
      container.resources.requests = {
        ...item.min,
        ...defaults,
        ...item.defaultRequest,
        ...container.resources.requests,
      };
    }
  }
  return copy;
}

function aggregate(pod, side, resource) {
  const sum = (containers) => {
    const stated = containers.map((each) => amountOf(each, side, resource)).filter((amount) => amount !== undefined);
    return stated.length === 0 ? undefined : stated.reduce((a, b) => a + b);
  };
  const inits = pod.spec.initContainers ?? [];
  const isSidecar = (container) => container.restartPolicy === "Always";
  return [
    sum([...pod.spec.containers, ...inits.filter(isSidecar)]),
    ...inits.map((container, index) => sum([container, ...inits.slice(0, index).filter(isSidecar)])),
  ].reduce(larger);
}

function totals(pod, resource) {
  const [statedRequest, statedLimit] = ["requests", "limits"].map((side) => amountOf(pod.spec, side, resource));
  const request = statedRequest ?? aggregate(pod, "requests", resource) ?? statedLimit;
  const allLimited = allContainers(pod).every((each) => amountOf(each, "limits", resource) !== undefined);
  const summed = aggregate(pod, "limits", resource);
  const podLimit = statedLimit ?? (pod.spec.resources && allLimited ? larger(summed, request) : undefined);
  return { request, limit: podLimit ?? summed, podLimit };
}

export function qosOf(pod) {
  const pairs = RESOURCES.flatMap((resource) =>
    pod.spec.resources
      ? [[totals(pod, resource).request, totals(pod, resource).podLimit]]
      : allContainers(pod).map((each) => [amountOf(each, "requests", resource), amountOf(each, "limits", resource)]),
  );
  if (pairs.every(([request, limit]) => !request && !limit)) return "BestEffort";
  return pairs.every(([request, limit]) => request && request === limit) ? "Guaranteed" : "Burstable";
}

function breaksRange(item, resource, request, limit) {
  const [min, max, ratio] = ["min", "max", "maxLimitRequestRatio"].map((field) => millis(item[field]?.[resource]));
  if (min !== undefined && (request === undefined || request < min || limit < min)) return true;
  if (max !== undefined && (limit === undefined || limit > max || request > max)) return true;
  return ratio !== undefined && (!request || !limit || (Number(limit) / Number(request)) * 1000 > Number(ratio));
}

function breaksQuota(quota, pod, resource) {
  const { request, limit } = totals(pod, resource);
  if (quota.spec.scopes?.includes("Terminating") && pod.spec.activeDeadlineSeconds === undefined) return false;
  return [
    [resource, "requests", request],
    [`requests.${resource}`, "requests", request],
    [`limits.${resource}`, "limits", limit],
  ].some(([key, side, amount]) => {
    if (quota.spec.hard[key] === undefined) return false;
    const unstated = allContainers(pod).some((each) => amountOf(each, side, resource) === undefined);
    if (unstated && !pod.spec.resources) return true;
    return amount > 0n && millis(quota.status.used[key])! + amount > millis(quota.spec.hard[key])!;
  });
}

function problems(pod, objects, resource) {
  const total = totals(pod, resource);
  const pairs = allContainers(pod).map((each) => ["requests", "limits"].map((side) => amountOf(each, side, resource)!));
  const ranges = (type) => rangeItems(objects).filter((item) => item.type === type);
  return {
    "request above limit": pairs.some(([request, limit]) => request > limit),
    "pod-level resources":
      pod.spec.resources !== undefined &&
      (aggregate(pod, "requests", resource) > total.request ||
        total.request > total.podLimit ||
        pod.spec.containers.some((each) => amountOf(each, "limits", resource)! > total.podLimit)),
    "Container LimitRange": ranges("Container").some((item) =>
      pairs.some(([request, limit]) => breaksRange(item, resource, request, limit)),
    ),
    "Pod LimitRange": ranges("Pod").some((item) => breaksRange(item, resource, total.request, total.limit)),
    quota: ofKind(objects, "ResourceQuota").some((quota) => breaksQuota(quota, pod, resource)),
  };
}

/** Why the API server would refuse a defaulted pod; empty if it would not. */
export const refusals = (pod, objects) =>
  RESOURCES.flatMap((resource) =>
    Object.entries(problems(pod, objects, resource)).flatMap(([rule, broken]) =>
      broken ? `${resource}: ${rule}` : [],
    ),
  );
