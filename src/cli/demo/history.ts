import type { ContainerAdvice } from "../../api/advice.js";
import { createModel } from "../../recommend/model.js";
import { recommendContainer } from "../../recommend/recommend.js";
import { parseSettings } from "../../recommend/settings.js";
import { DAY, MINUTE } from "../../units/duration.js";
import type { DemoContainer } from "./workloads.js";

export const HISTORY_DAYS = 7;
/** A fixed end and seed, so that every run prints the same. */
const END = 20_000 * DAY;

/** Park and Miller's generator: numbers between 0 and 1. */
function randomNumbers(): () => number {
  let state = 1;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

/** The real recommender's advice for synthetic usage: a daily wave with noise, sampled every minute. */
export function adviseOnSyntheticUsage({ uses }: DemoContainer): ContainerAdvice {
  const settings = parseSettings({});
  const model = createModel(settings);
  const random = randomNumbers();
  for (let time = END - HISTORY_DAYS * DAY; time < END; time += MINUTE) {
    const busyness = (1 - Math.cos((2 * Math.PI * time) / DAY)) / 2;
    model.add("cpu", "pod", time, uses.cpuCores * (0.3 + 0.7 * busyness) * (0.85 + 0.3 * random()));
    model.add("memory", "pod", time, uses.memoryBytes * (0.8 + 0.2 * busyness) * (0.98 + 0.04 * random()));
  }
  return recommendContainer({ model, settings, now: END });
}
