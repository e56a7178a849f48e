// The models in a UsageCheckpoint of the release open whole, under each algorithm.
import { describe, expect, test } from "vitest";
import { parseSettings, recommendContainer } from "../../src/index.js";
import { GatheredUsage } from "../../src/usage/gathered.js";
import { stored } from "./stored.js";

const { now, algorithms } = stored("checkpoints");

const withParsedState = (models: any[]) => models.map((model) => ({ ...model, state: JSON.parse(model.state) }));

describe.each(["davit", "crane", "vpa"])("a checkpoint of %s", (algorithm) => {
  const { models, recommended } = algorithms.find((each) => each.algorithm === algorithm);
  const settings = parseSettings({ algorithm });

  test("is saved again with every sample, histogram and peak", () => {
    const usage = new GatheredUsage(settings, models);
    expect(usage.losses).toEqual([]);
    expect(withParsedState(usage.save(now))).toMatchObject(withParsedState(models));
  });

  test.each(["app", "proxy"])("gives %s what the release recommended from the samples themselves", (container) => {
    const model = new GatheredUsage(settings, models).models.get(container)!;
    expect(recommendContainer({ model, settings, now })).toMatchObject(recommended[container]);
  });
});
