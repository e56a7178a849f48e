import { describe, expect, test } from "vitest";
import type { OomKill } from "../../../../src/api/analysis/container-recommendation.js";
import {
  formatDetails,
  formatRecommendedValue,
  readRecommendation,
} from "../../../../src/api/analysis/recommended-value.js";
import { recommendContainers, recommendWithBacktest } from "../../../../src/controllers/recommender/containers.js";
import { restoreModel } from "../../../../src/decisions/recommend/model.js";
import { ALGORITHMS, parseSettings } from "../../../../src/decisions/recommend/settings.js";
import { DAY } from "../../../../src/units/duration.js";
import { GI, MI } from "../../../../src/units/quantity.js";
import { modelOf, samplesOf, START, type Run } from "../usage.js";
import { taskOf } from "./support.js";

const PER_DAY = 144;
const days = (count: number, run: Partial<Run> = {}) => ({
  step: 600,
  count: count * PER_DAY,
  cpuCores: 0.5,
  memoryBytes: GI,
  ...run,
});
const usageOf = (model: any) => ({ models: new Map([["app", model]]), reasons: [] });

function tested(run: Run, config = {}, kills: OomKill[] = []) {
  const { model, settings, now } = modelOf(config, samplesOf([run]));
  return recommendWithBacktest(taskOf(settings, kills), usageOf(model), now).get("app")!;
}

test("the controller rates a throttled container low, and stores that in the fields that details already have", () => {
  const { model, settings, now } = modelOf({}, samplesOf([days(7)]));
  const recommend = () => recommendWithBacktest(taskOf(settings), usageOf(model), now);
  expect(recommend().get("app")!.confidenceLevel).toBe("high");
  model.throttling.add({ pod: "web-0", times: [now - 1800, now], shares: [0.9, 0.9] });
  const [stored] = JSON.parse(formatDetails(recommend())).containers;
  expect(stored).toMatchObject({ target: { cpu: 735 }, confidenceLevel: "low", backtest: { cpu: { daysOver: 1 } } });
  expect(Object.keys(stored.backtest)).toEqual(["cpu", "memory"]);
});

describe.each(ALGORITHMS)("under %s", (algorithm) => {
  // For a quarter of the last day, usage is eight times what it ever was.
  const surges = (usual: number) => (index: number) => (index >= 5 * PER_DAY && index % 4 === 0 ? 8 * usual : usual);
  const run = days(6, { cpuCores: surges(0.55), memoryBytes: surges(GI) });

  test("a day is decided without its own samples, and its time over the recommendation is close to the truth", () => {
    const { cpu, memory } = tested(run, { algorithm }).backtest!;
    expect(cpu).toMatchObject({ days: 5, daysOver: 1, peak: 4400 });
    // The truth is 5%. The usual samples share a bucket with davit's target, so some of them count as above it.
    expect(Math.abs(cpu!.timeOver! - 0.05)).toBeLessThan(algorithm === "davit" ? 0.03 : 0.005);
    expect(memory).toMatchObject({ days: 5, daysOver: 1, peak: 8 * GI });
    expect(memory!.meanTarget).toBe(tested(days(5), { algorithm }).target.memory);
  });

  test("the backtest changes neither the recommendation nor the model", () => {
    const { model, settings, now } = modelOf({ algorithm }, samplesOf([run]));
    const [saved, plain] = [model.checkpoint(), recommendContainers(taskOf(settings), usageOf(model), now)];
    expect(recommendWithBacktest(taskOf(settings), usageOf(model), now).get("app")).toMatchObject(plain.get("app")!);
    expect(model.checkpoint()).toEqual(saved);
  });
});

const kill = { pod: "web-0", container: "app", time: START + 7.5 * DAY, limitBytes: 2 * GI };
test.each([
  {
    name: "a week that held",
    run: days(14),
    level: "high",
    reason: "tested on 7 days: CPU exceeded the recommendation 0% of the time, and memory never",
  },
  { name: "a few days that held", run: days(3), level: "medium", reason: "tested on 2 days" },
  {
    name: "one day of history",
    run: days(1),
    level: "low",
    reason: "too short to test the recommendation on a past day",
  },
  { name: "no memory samples", run: days(8, { memoryBytes: undefined }), level: "low", reason: "for memory" },
  {
    name: "memory that keeps growing",
    run: days(8, { memoryBytes: (at) => GI * 1.5 ** (at / PER_DAY) }),
    level: "low",
    reason: "memory on 7 days",
  },
  {
    name: "CPU that keeps growing",
    run: days(8, { cpuCores: (at) => 0.1 + at / PER_DAY }),
    level: "low",
    reason: "memory never",
  },
  { name: "an OOM kill", run: days(8), kills: [kill], level: "medium", reason: "it was OOM-killed" },
])("confidence is $level with $name", ({ run, kills, level, reason }) => {
  expect(tested(run, {}, kills)).toMatchObject({
    confidenceLevel: level,
    confidenceReason: expect.stringContaining(reason),
  });
});

test("an OOM kill does not raise the days before it", () => {
  expect(tested(days(8), {}, [kill]).backtest!.memory!.meanTarget).toBe(1225 * MI);
});

describe("stored formats", () => {
  const stored = (details: string, recommendedValue: string): any => ({
    metadata: { annotations: { "davit.io/details": details } },
    status: { recommendedValue },
  });

  test("the backtest and the confidence are read back from details of version 1", () => {
    const containers = new Map([["app", tested(days(8))]]);
    expect(JSON.parse(formatDetails(containers)).version).toBe(1);
    expect(readRecommendation(stored(formatDetails(containers), formatRecommendedValue(containers)))).toEqual(
      containers,
    );
  });

  test("details written before there were backtests open whole", () => {
    const details = `{"version":1,"containers":[{"name":"app","target":{"cpu":505,"memory":1284505600},"lowerBound":{"cpu":505,"memory":1162870784},"upperBound":{"cpu":580,"memory":1570766848},"confidence":0.3,"peakMemoryBytes":1073741824,"reasons":[{"code":"Percentile","message":"cpu 505m (balanced): over 2d23h usage was within 500m all of the time"},{"code":"Peak","message":"memory 1.2Gi (balanced): over 2d23h the peak was 1Gi, plus 201Mi of headroom"}],"uncappedTarget":{"cpu":505,"memory":1284505600}}]}`;
    const { name, ...whole } = JSON.parse(details).containers[0];
    const value = formatRecommendedValue(new Map([[name, whole]]));
    expect(readRecommendation(stored(details, value)).get(name)).toStrictEqual(whole);
  });

  test("a checkpoint written before there were backtests opens whole, and gives one", () => {
    const state = `{"version":1,"modelKey":"davit 1209600/60 1209600/60","cpu":[[1700006400,1700006400,1700092200,144,0.5,[66,144]],[1700092800,1700092800,1700178600,144,0.5,[66,144]],[1700179200,1700179200,1700265000,144,0.5,[66,144]]],"memory":[[1700006400,1700006400,1700092200,144,1073741824,[]],[1700092800,1700092800,1700178600,144,1073741824,[]],[1700179200,1700179200,1700265000,144,1073741824,[]]],"pods":[]}`;
    const settings = parseSettings({});
    const model = restoreModel(settings, JSON.parse(state));
    expect(JSON.stringify(model.checkpoint())).toBe(state);
    expect(recommendWithBacktest(taskOf(settings), usageOf(model), START + 3 * DAY).get("app")).toMatchObject({
      target: { cpu: 505, memory: 1225 * MI },
      backtest: { cpu: { days: 2, daysOver: 0 }, memory: { days: 2, daysOver: 0 } },
    });
  });
});
