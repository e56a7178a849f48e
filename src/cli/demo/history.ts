import type { ContainerRecommendation } from "../../api/analysis/container-recommendation.js";
import { rateConfidence } from "../../decisions/recommend/backtest/confidence.js";
import { backtestRecent } from "../../decisions/recommend/backtest/recent.js";
import { createModel, modelBefore } from "../../decisions/recommend/model.js";
import { recommendContainer } from "../../decisions/recommend/recommend.js";
import { parseSettings } from "../../decisions/recommend/settings.js";
import { DAY, MINUTE } from "../../units/duration.js";
import { RESOURCES, type Resource } from "../../units/resources.js";
import type { DemoContainer } from "./workloads.js";

export const HISTORY_DAYS = 7;
/** A fixed end and seed, so that every run prints the same. */
const END = 20_000 * DAY;

/** Park and Miller's generator: numbers between 0 and 1. */
function randomNumbers(): () => number {
  let state = 1;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

/** Cores or bytes: a daily wave, moved by `noise`, which lies between 0 and 1. */
export function syntheticUsage({ uses }: DemoContainer, resource: Resource, time: number, noise: number): number {
  const busyness = (1 - Math.cos((2 * Math.PI * time) / DAY)) / 2;
  return resource === "cpu"
    ? uses.cpuCores * (0.3 + 0.7 * busyness) * (0.85 + 0.3 * noise)
    : uses.memoryBytes * (0.8 + 0.2 * busyness) * (0.98 + 0.04 * noise);
}

/** The real recommender's advice for synthetic usage that is sampled every minute, with its backtest. */
export function recommendFromSyntheticUsage(container: DemoContainer, days = HISTORY_DAYS): ContainerRecommendation {
  const settings = parseSettings({});
  const model = createModel(settings);
  const random = randomNumbers();
  for (let time = END - days * DAY; time < END; time += MINUTE) {
    for (const resource of RESOURCES)
      model.add(resource, "pod", time, syntheticUsage(container, resource, time, random()));
  }
  const targetAt = (now: number) =>
    recommendContainer({ model: modelBefore(settings, model, now), settings, now }).target;
  const backtest = backtestRecent(model, settings, END, targetAt);
  return { ...recommendContainer({ model, settings, now: END }), backtest, ...rateConfidence(backtest, false) };
}
