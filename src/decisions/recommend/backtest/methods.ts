import { InputError } from "../../../units/errors.js";
import { RESOURCES } from "../../../units/resources.js";
import type { Config } from "../config-keys.js";
import { parseSettings, PROFILES, type Settings } from "../settings.js";

/** davit's profiles, and the other algorithms. */
export const ADVISERS = [...PROFILES, "crane", "vpa"] as const;
export type Adviser = (typeof ADVISERS)[number];

/** The ways to size a container that a backtest compares. `current` holds today's requests on every day. */
export const METHODS = ["current", ...ADVISERS] as const;
export type Method = (typeof METHODS)[number];

export type MinReplicasSettings = Readonly<Record<Adviser, Settings>>;

/** Every adviser's settings under the same recommender keys. */
export function minReplicasSettings(config: Config): MinReplicasSettings {
  for (const key of ["algorithm", "profile"]) {
    if (config[key] !== undefined) throw new InputError(`${key}: a backtest compares all of them; remove the key`);
  }
  const davit = (profile: string) => parseSettings({ ...config, algorithm: "davit", profile });
  return {
    economy: davit("economy"),
    balanced: davit("balanced"),
    safe: davit("safe"),
    crane: parseSettings({ ...config, algorithm: "crane" }),
    vpa: parseSettings({ ...config, algorithm: "vpa" }),
  };
}

/** The furthest that any adviser looks back. */
export const longestHistorySeconds = (settings: MinReplicasSettings): number =>
  Math.max(...Object.values(settings).flatMap((each) => RESOURCES.map((resource) => each[resource].historySeconds)));
