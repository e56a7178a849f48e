import type { KubeObject, PodSpec } from "../../src/api/objects.js";
import { RESOURCES, type ResourceList } from "../../src/units/resources.js";
import { exactAmount } from "./amounts.js";
import type { QuotaShare } from "./rules.js";

interface Scope {
  readonly scopeName: string;
  readonly operator?: string;
  readonly values?: readonly string[];
}

export interface ResourceQuota extends KubeObject {
  readonly spec?: {
    readonly hard?: ResourceList;
    readonly scopes?: readonly string[];
    readonly scopeSelector?: { readonly matchExpressions?: readonly Scope[] };
  };
  readonly status?: { readonly hard?: ResourceList; readonly used?: ResourceList };
}

/** What is left of a quota, and for which pods. */
export interface QuotaRoom {
  readonly scopes: readonly Scope[];
  readonly free: readonly QuotaShare[];
}

interface AffinityTerm {
  readonly namespaces?: readonly string[];
  readonly namespaceSelector?: object;
}

interface PodAffinity {
  readonly requiredDuringSchedulingIgnoredDuringExecution?: readonly AffinityTerm[];
  readonly preferredDuringSchedulingIgnoredDuringExecution?: readonly { readonly podAffinityTerm: AffinityTerm }[];
}

interface ScopedPodSpec extends PodSpec {
  readonly activeDeadlineSeconds?: number;
  readonly priorityClassName?: string;
  readonly affinity?: { readonly podAffinity?: PodAffinity; readonly podAntiAffinity?: PodAffinity };
}

/** The cached usage lags behind a burst of pods, and other workloads need room too. */
const MIN_SHARES = 10;

const ENTRIES = RESOURCES.flatMap((resource) => [
  { key: resource, resource, side: "request" as const },
  { key: `requests.${resource}`, resource, side: "request" as const },
  { key: `limits.${resource}`, resource, side: "limit" as const },
]);

/** Undefined for a quota that counts neither CPU nor memory. */
export function readQuota({ metadata, spec, status }: ResourceQuota): QuotaRoom | undefined {
  const free = ENTRIES.flatMap(({ key, resource, side }) => {
    const hard = Math.min(...[spec, status].map((part) => exactAmount(resource, part?.hard?.[key]) ?? Infinity));
    if (hard === Infinity) return [];
    // Until its controller has counted, a quota may be full.
    const used = exactAmount(resource, status?.used?.[key]) ?? hard;
    return { quota: metadata.name ?? "", resource, side, amount: Math.max(0, hard - used) };
  });
  const named = (spec?.scopes ?? []).map((scopeName) => ({ scopeName, operator: "Exists" }));
  return free.length === 0 ? undefined : { free, scopes: [...named, ...(spec?.scopeSelector?.matchExpressions ?? [])] };
}

/** An equal part of the free quota for each replica: if all of them fit as written, they also fit as sized. */
export function quotaShares(quotas: readonly QuotaRoom[], spec: PodSpec, replicas: number): QuotaShare[] {
  const parts = Math.max(MIN_SHARES, replicas);
  const shares: QuotaShare[] = [];
  for (const { scopes, free } of quotas) {
    if (!scopes.every((scope) => inScope(spec, scope))) continue;
    for (const { quota, resource, side, amount } of free) {
      shares.push({ quota, resource, side, amount: Math.floor(amount / parts) });
    }
  }
  return shares;
}

/** For a pod that is not BestEffort, since no other is sized. A scope that davit does not know is taken to apply. */
function inScope(spec: ScopedPodSpec, scope: Scope): boolean {
  switch (scope.scopeName) {
    case "BestEffort":
      return false;
    case "Terminating":
      return spec.activeDeadlineSeconds != null;
    case "NotTerminating":
      return spec.activeDeadlineSeconds == null;
    case "PriorityClass":
      return hasPriorityClass(spec.priorityClassName, scope);
    case "CrossNamespacePodAffinity":
      return crossesNamespaces(spec.affinity?.podAffinity) || crossesNamespaces(spec.affinity?.podAntiAffinity);
    default:
      return true;
  }
}

function hasPriorityClass(name: string | undefined, { operator, values = [] }: Scope): boolean {
  if (operator === "Exists") return Boolean(name);
  if (operator === "DoesNotExist") return !name;
  return (name !== undefined && values.includes(name)) === (operator === "In");
}

function crossesNamespaces(affinity: PodAffinity | undefined): boolean {
  const preferred = affinity?.preferredDuringSchedulingIgnoredDuringExecution?.map((term) => term.podAffinityTerm);
  const terms = [...(affinity?.requiredDuringSchedulingIgnoredDuringExecution ?? []), ...(preferred ?? [])];
  return terms.some(({ namespaces, namespaceSelector }) => Boolean(namespaces?.length) || namespaceSelector != null);
}
