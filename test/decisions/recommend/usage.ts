import { createModel } from "../../../src/decisions/recommend/model.js";
import { recommendContainer, type RecommendInput } from "../../../src/decisions/recommend/recommend.js";
import { parseSettings } from "../../../src/decisions/recommend/settings.js";

/** A midnight in UTC. */
export const START = 1_700_006_400;

type Value = number | ((index: number) => number);

/** Synthetic samples of one pod, `step` seconds apart. A resource without a value has no samples. */
export interface Run {
  pod?: string;
  start?: number;
  step?: number;
  count: number;
  cpuCores?: Value;
  memoryBytes?: Value;
}

export type Sample = [resource: "cpu" | "memory", pod: string, time: number, value: number];

export function samplesOf(runs: Run[]): Sample[] {
  return runs.flatMap(({ pod = "web-0", start = START, step = 60, count, cpuCores, memoryBytes }) => {
    const series = (resource: Sample[0], value?: Value) =>
      Array.from({ length: value === undefined ? 0 : count }, (_, index): Sample => {
        return [resource, pod, start + index * step, typeof value === "function" ? value(index) : value!];
      });
    return [...series("cpu", cpuCores), ...series("memory", memoryBytes)];
  });
}

/** A model of the samples, with `now` at the last of them. */
export function modelOf(config: Record<string, string>, samples: Sample[]) {
  const settings = parseSettings(config);
  const model = createModel(settings);
  for (const sample of samples) model.add(...sample);
  return { model, settings, now: samples.reduce((last, [, , time]) => Math.max(last, time), 0) || START };
}

export function recommend(config: Record<string, string>, runs: Run[], input: Partial<RecommendInput> = {}) {
  return recommendContainer({ ...modelOf(config, samplesOf(runs)), ...input });
}

export const codesOf = (result: { reasons: readonly { code: string }[] }) => result.reasons.map(({ code }) => code);
