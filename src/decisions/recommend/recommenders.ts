// Which recommender applies to which kind.
import type { ResourceSelector } from "../../api/analysis/recommendation-rule.js";
import { NODES, PERSISTENT_VOLUMES, SERVICES, type ApiResource } from "../../api/resources.js";
import type { RecommenderConfig } from "./config-keys.js";
import { IDLE_KEYS } from "./idle/settings.js";
import { hpaWarnings, parseHpaSettings, parseReplicasSettings, replicasWarnings } from "./replicas/settings.js";
import { configWarnings, parseSettings } from "./settings.js";

export interface CommonSettings {
  /** A target younger than this gets no recommendation yet. */
  readonly creationCooldownSeconds: number;
}

interface Keys {
  /** Throws an InputError that names the key. */
  parse(config: RecommenderConfig): CommonSettings;
  /** One line for each key that has no effect. */
  warnings(config: RecommenderConfig): string[];
}

/** The recommenders that davit runs, and how each reads its `config`. */
export const RECOMMENDER_KEYS = {
  Resource: { parse: parseSettings, warnings: configWarnings },
  Replicas: { parse: parseReplicasSettings, warnings: replicasWarnings },
  HPA: { parse: parseHpaSettings, warnings: hpaWarnings },
  ...IDLE_KEYS,
} satisfies Record<string, Keys>;

export type RecommenderName = keyof typeof RECOMMENDER_KEYS;

export const isRecommenderName = (name: string): name is RecommenderName => Object.hasOwn(RECOMMENDER_KEYS, name);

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
