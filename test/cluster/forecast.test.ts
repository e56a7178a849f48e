import { afterAll, beforeAll, expect, test } from "vitest";
import { MINUTE } from "../../src/units/duration.js";
import { daily, synthetic } from "../decisions/forecast/series.js";
import { davit } from "../support/davit.js";
import { startPrometheus, type MetricsStore } from "./harness/prometheus.js";

let prometheus: MetricsStore;
beforeAll(async () => {
  const end = Math.floor(Date.now() / 1000 / MINUTE) * MINUTE;
  const series = (app: string, factor: number) => ({
    metric: "requests",
    labels: { app },
    ...synthetic((time) => factor * daily(time), { end, step: MINUTE }),
  });
  prometheus = await startPrometheus({ history: [series("web", 1), series("api", 3)] });
});
afterAll(() => prometheus?.stop());

const forecastOf = async (query: string) =>
  JSON.parse(
    (await davit(["forecast", "--prometheus", prometheus.url, "--query", query, "--horizon", "2h", "-o", "json"]))
      .stdout,
  );

test("a query's series is forecast from 15 days, which is more than one reply may hold", async () => {
  const [{ series, points, reasons }] = await forecastOf("sum(requests)");
  expect([series, points.length, reasons[0].message]).toEqual([
    "sum(requests)",
    120,
    expect.stringContaining("from 15d"),
  ]);
  expect(points.at(-1).value / daily(points.at(-1).timestamp)).toBeCloseTo(4, 0);
});

test("several series are named by their labels, and none is a reason", async () => {
  expect((await forecastOf("sum by (app) (requests)")).map(({ series }) => series).sort()).toEqual([
    '{app="api"}',
    '{app="web"}',
  ]);
  expect(await forecastOf("absent_metric")).toMatchObject([{ points: [], reasons: [{ code: "NoData" }] }]);
});
