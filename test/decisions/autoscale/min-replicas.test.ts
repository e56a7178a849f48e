import { expect, test } from "vitest";
import { recommendMinReplicas, minReplicasPatch, activeCronOf } from "../../../src/decisions/autoscale/min-replicas.js";
import { DAY, HOUR } from "../../../src/units/duration.js";

const day = (peak: number, sampledSeconds = DAY) => ({ peak, sampledSeconds });
const week = (...peaks: number[]) => peaks.map((peak) => day(peak));
const cpu = (days: any[], given = {}) => ({ identifier: "resource.cpu", perReplica: 0.5, days, ...given });
const STEADY = week(2, 2, 2, 2, 2, 2, 2);

test.each([
  { name: "2 cores at half a core each", metrics: [cpu(STEADY)], expected: 4 },
  { name: "yesterday weighs 7 of 28", metrics: [cpu(week(14, 0, 0, 0, 0, 0, 0))], expected: 7 },
  { name: "the oldest day weighs 1", metrics: [cpu(week(0, 0, 0, 0, 0, 0, 28))], expected: 2 },
  { name: "the neediest metric decides", metrics: [cpu(STEADY), cpu(STEADY, { perReplica: 0.25 })], expected: 8 },
  { name: "never above maxReplicas", metrics: [cpu(STEADY, { perReplica: 0.01 })], expected: 10 },
  { name: "never none", metrics: [cpu(week(0, 0, 0, 0, 0, 0, 0))], expected: 1 },
  { name: "a day with a gap is no quiet day", metrics: [cpu(STEADY.with(0, day(0, 20 * HOUR)))], expected: 4 },
  {
    name: "five days",
    metrics: [cpu(STEADY), cpu([undefined, undefined, ...STEADY.slice(2)])],
    expected: "ShortHistory",
  },
  { name: "no request", metrics: [cpu(STEADY, { perReplica: undefined })], expected: "NoRequests" },
  { name: "a calendar alone", metrics: [], expected: "NoMetrics" },
])("$name: $expected", ({ metrics, expected }) => {
  const { replicas, reason } = recommendMinReplicas(metrics, 10);
  expect(replicas ?? reason.code).toBe(expected);
});

const record = (original: string | null, applied: string | null) => ({
  "davit.io/original-min-replicas": original,
  "davit.io/applied-min-replicas": applied,
});
const autoscaler = (spec: object, annotations = {}): any => ({
  metadata: { annotations },
  spec: { maxReplicas: 20, ...spec },
});
const [HELD, CLEARED] = [record("10", "4"), record(null, null)];

test.each([
  { name: "lowering records the original", min: 10, wanted: 4, expected: [4, HELD] },
  { name: "what is applied is not written again", min: 4, annotations: HELD, wanted: 4 },
  { name: "the owner's minimum is never raised", min: 3, wanted: 8 },
  { name: "nor is a minimum of zero", min: 0, wanted: 1 },
  { name: "it follows the load up", min: 4, annotations: HELD, wanted: 6, expected: [6, record("10", "6")] },
  { name: "but only to the original", min: 4, annotations: HELD, wanted: 15, expected: [10, CLEARED] },
  { name: "or a lowered maximum", min: 4, max: 5, annotations: HELD, wanted: Infinity, expected: [5, CLEARED] },
  { name: "an edit is the new original", min: 7, annotations: HELD, wanted: 4, expected: [4, record("7", "4")] },
  { name: "opting out keeps an edit", min: 2, annotations: HELD, wanted: Infinity, expected: [2, CLEARED] },
  {
    name: "a damaged record changes no count",
    min: 4,
    annotations: record("x", "4"),
    wanted: 9,
    expected: [4, CLEARED],
  },
])("$name", ({ min, max = 20, annotations, wanted, expected }) => {
  const patch = minReplicasPatch(autoscaler({ minReplicas: min, maxReplicas: max }, annotations), wanted);
  expect(patch && [patch.spec.minReplicas, patch.metadata.annotations]).toEqual(expected);
});

const crons = [{ name: "lunch", start: "0 11 * * *", end: "0 14 * * *", targetReplicas: 9 }];
const cronHpa = (scaleUpKeepWindow: boolean, adjusts = "false"): any => ({
  metadata: { name: "sale", annotations: { "platform.stke/adjust-hpa-min": adjusts } },
  status: { scaleUpKeepWindow },
});

test.each([
  { name: "an open window", hour: 12, job: "the cron window lunch" },
  { name: "a closed one", hour: 15 },
  { name: "a job that scaled up", hour: 15, cronHpas: [cronHpa(true)], job: "CronHorizontalPodAutoscaler sale" },
  {
    name: "jobs that set the minimum",
    hour: 15,
    cronHpas: [cronHpa(false, "true")],
    job: "CronHorizontalPodAutoscaler sale",
  },
  { name: "a job that scaled down", hour: 15, cronHpas: [cronHpa(false)] },
])("in charge with $name: $job", ({ hour, cronHpas = [], job }) => {
  expect(activeCronOf(autoscaler({ crons }), cronHpas, 20_000 * DAY + hour * HOUR).job).toBe(job);
});
