// Which Recommendation speaks for a workload. Every reader of advice chooses by these rules.
import type { Recommendation } from "../../api/analysis/recommendation.js";

export interface RecommendationTarget {
  readonly apiVersion: string;
  readonly kind: string;
  readonly namespace: string;
  readonly name: string;
}

/**
 * The workload that a Recommendation of type Resource is about. It counts only from that workload's own namespace or
 * from the system's, so no tenant can size another's pods.
 */
export function targetOf(
  { metadata, spec }: Recommendation,
  systemNamespace: string,
): RecommendationTarget | undefined {
  const { apiVersion = "", kind = "", name = "" } = spec.targetRef;
  const home = metadata.namespace ?? "";
  const namespace = spec.targetRef.namespace || home;
  const counts = spec.type === "Resource" && (home === namespace || home === systemNamespace);
  return counts ? { apiVersion, kind, namespace, name } : undefined;
}

/** Orders the Recommendations for one workload: those in its own namespace first, then by name. */
export function byPreference(namespace: string) {
  type Named = { readonly namespace?: string; readonly name?: string };
  return (a: Named, b: Named): number =>
    Number(a.namespace !== namespace) - Number(b.namespace !== namespace) || ((a.name ?? "") < (b.name ?? "") ? -1 : 1);
}
