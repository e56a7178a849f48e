import { DAY, formatDuration, HOUR } from "../../../units/duration.js";
import { InputError } from "../../../units/errors.js";
import { RESOURCES } from "../../../units/resources.js";
import type { RecommenderConfig } from "../config-keys.js";
import { parseSettings, PROFILES, type RecommenderSettings } from "../settings.js";

/** davit's profiles, and the other algorithms. */
export const COMPARED_RECOMMENDERS = [...PROFILES, "crane", "vpa"] as const;
export type ComparedRecommender = (typeof COMPARED_RECOMMENDERS)[number];

/** The ways to size a container that a backtest compares. `current` holds today's requests on every day. */
export const METHODS = ["current", ...COMPARED_RECOMMENDERS] as const;
export type BacktestMethod = (typeof METHODS)[number];

export type BacktestSettings = Readonly<Record<ComparedRecommender, RecommenderSettings>>;

/** Every recommender's settings under the same keys. */
export function parseBacktestSettings(config: RecommenderConfig): BacktestSettings {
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

/** The furthest that any recommender looks back. */
export const longestHistorySeconds = (settings: BacktestSettings): number =>
  Math.max(...Object.values(settings).flatMap((each) => RESOURCES.map((resource) => each[resource].historySeconds)));

/** The days to score, in Unix seconds. A day includes its start and leaves out its end. */
export interface BacktestPeriod {
  readonly from: number;
  readonly to: number;
}

export const MAX_DAYS = 366;
/** A week shows every weekday once. */
const WARM_UP_DAYS = 7;
/** The samples of whole days end a step early, and a step may be as long as this. */
const END_TOLERANCE_SECONDS = HOUR;

/**
 * Counts whole days from the first sample, and takes the latest `days` of them. By default these are all
 * after the first week, or the later half of a history shorter than 8 days.
 */
export function periodWithin(firstTime: number, lastTime: number, days?: number): BacktestPeriod {
  const whole = Math.floor((lastTime - firstTime + END_TOLERANCE_SECONDS) / DAY);
  const span = `the history spans ${formatDuration(lastTime - firstTime)}`;
  if (whole < 2) throw new InputError(`${span}; a backtest needs 2 days, one to learn from and one to score`);
  if (days !== undefined && days >= whole) {
    throw new InputError(`--days: ${span}, and its first day is only learnt from; use at most ${whole - 1}`);
  }
  const warmUp = whole > WARM_UP_DAYS ? WARM_UP_DAYS : Math.floor(whole / 2);
  const to = firstTime + whole * DAY;
  return { from: to - (days ?? Math.min(whole - warmUp, MAX_DAYS)) * DAY, to };
}
