// Which recommender advises on which kind.
import type { ResourceSelector } from "../../../api/analysis/recommendation-rule.js";
import { NODES, PERSISTENT_VOLUMES, SERVICES, type ApiResource } from "../../../api/resources.js";

/** Each of these recommenders takes one kind. The others take workloads. */
export const IDLE_KINDS: ReadonlyMap<string, ApiResource> = new Map([
  ["IdleNode", NODES],
  ["Volume", PERSISTENT_VOLUMES],
  ["Service", SERVICES],
]);

export function idleKindOf({ apiVersion, kind }: ResourceSelector): ApiResource | undefined {
  return [...IDLE_KINDS.values()].find((each) => each.kind === kind && each.apiVersion === apiVersion);
}

export const appliesTo = (recommender: string, selector: ResourceSelector): boolean =>
  IDLE_KINDS.get(recommender) === idleKindOf(selector);

export const isClusterScoped = (selector: ResourceSelector): boolean => idleKindOf(selector)?.namespaced === false;
