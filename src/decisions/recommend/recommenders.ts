import type { Config } from "./config-keys.js";
import { IDLE_KEYS } from "./idle/settings.js";
import { hpaWarnings, parseHpaSettings, parseReplicasSettings, replicasWarnings } from "./replicas/settings.js";
import { configWarnings, parseSettings } from "./settings.js";

export interface CommonSettings {
  /** A target younger than this gets no recommendation yet. */
  readonly creationCooldownSeconds: number;
}

interface Keys {
  /** Throws an InputError that names the key. */
  parse(config: Config): CommonSettings;
  /** One line for each key that has no effect. */
  warnings(config: Config): string[];
}

/** The recommenders that davit runs, and how each reads its `config`. */
export const RECOMMENDER_KEYS = {
  Resource: { parse: parseSettings, warnings: configWarnings },
  Replicas: { parse: parseReplicasSettings, warnings: replicasWarnings },
  HPA: { parse: parseHpaSettings, warnings: hpaWarnings },
  ...IDLE_KEYS,
} satisfies Record<string, Keys>;

export type RecommenderName = keyof typeof RECOMMENDER_KEYS;

export const isAvailable = (name: string): name is RecommenderName => Object.hasOwn(RECOMMENDER_KEYS, name);
