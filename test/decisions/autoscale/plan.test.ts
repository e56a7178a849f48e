import { describe, expect, test } from "vitest";
import { peakAhead } from "../../../src/decisions/forecast/status-samples.js";
import { cronMetricValue, planAutoscaler } from "../../../src/decisions/autoscale/plan.js";
import { requestsOf } from "../../../src/decisions/autoscale/requests.js";
import { cpu, ehpaOf, external } from "../../support/autoscalers.js";

const at = (time: string) => Date.parse(`2026-03-03T${time}:00Z`) / 1000;
const NOW = at("07:00");
const morning = (targetReplicas: number) => [{ name: "morning", start: "0 6 * * *", end: "0 9 * * *", targetReplicas }];
const pod = (...cpus: (string | undefined)[]) =>
  requestsOf({
    containers: cpus.map((cpu, index) => ({ name: `c${index}`, resources: { requests: cpu ? { cpu } : {} } })),
  });
/** One sample every half hour from now on. */
const entry = (values: number[], ready = true, resourceIdentifier = "resource.cpu") => ({
  resourceIdentifier,
  ready,
  prediction: [{ samples: values.map((value, index) => ({ timestamp: NOW + 1800 * index, value: String(value) })) }],
});
const plan = (spec: object, input: object = {}, annotations = {}) =>
  planAutoscaler({ ehpa: ehpaOf(spec, { annotations }), now: NOW, current: 4, requests: [pod("500m")], ...input });
const codes = ({ reasons }: ReturnType<typeof plan>) => reasons.map(({ code }) => code);
const FORECASTING = { metrics: [cpu(50)], prediction: {} };

test.each([
  { name: "is the highest sample of the window", metric: entry([1, 3, 2, 9]), peak: { value: 3, held: false } },
  {
    name: "is the highest of all once the entry is not ready",
    metric: entry([1, 3, 2, 9], false),
    peak: { value: 9, held: true },
  },
  {
    name: "is held when the samples end before the window does",
    metric: entry([4, 1]),
    peak: { value: 4, held: true },
  },
  { name: "is not read from samples that are no numbers", metric: entry([NaN, NaN, NaN]), peak: undefined },
  { name: "needs a series", metric: { ready: false }, peak: undefined },
])("a forecast's peak $name", ({ metric, peak }) => {
  expect(peakAhead(metric, NOW, 3600)).toEqual(peak);
});

describe("a forecast", () => {
  test("becomes the HPA's minimum, with its fraction of a core", () => {
    // Crane serves 2 for 2.9 cores, which gives 8.
    const planned = plan(FORECASTING, { predicted: [entry([1, 2.9, 1])] });
    expect(planned).toMatchObject({ minReplicas: 12, maxReplicas: 100, metrics: [cpu(50)], forecastFloor: 12 });
    expect(codes(planned)).toEqual(["Forecast"]);
  });

  test("goes by the pods' mean request, sidecars included", () => {
    const requests = [pod("300m", "100m"), pod("1100m", "100m")];
    const { metrics } = plan(
      { ...FORECASTING, metrics: [cpu(60)] },
      { predicted: [entry([1, 1, 1])], requests, route: "metrics" },
    );
    const matchLabels = {
      targetKind: "Deployment",
      targetName: "web",
      targetNamespace: "shop",
      resourceIdentifier: "resource.cpu",
    };
    expect(metrics).toEqual([
      cpu(60),
      external("crane_autoscaling_prediction", { type: "AverageValue", averageValue: "480m" }, { matchLabels }),
    ]);
  });

  test("is capped at maxReplicas, and says so", () => {
    const planned = plan({ ...FORECASTING, maxReplicas: 5 }, { predicted: [entry([9, 9, 9])] });
    expect([planned.minReplicas, codes(planned)]).toEqual([5, ["Forecast", "CappedAtMax"]]);
  });

  test("that is out of date never lowers the floor", () => {
    const planned = plan(FORECASTING, { predicted: [entry([1, 1, 1], false)], previousFloor: 20 });
    expect([planned.minReplicas, codes(planned)]).toEqual([20, ["ForecastHeld"]]);
  });

  test.each(["floor", "metrics"])("that was deleted leaves the floor as it was, by the %s route", (route) => {
    const planned = plan(FORECASTING, { route, previousFloor: 20 });
    expect([planned.minReplicas, planned.forecastFloor, codes(planned)]).toEqual([20, 20, ["ForecastHeld"]]);
    expect(plan({ metrics: [cpu(50)] }, { route, previousFloor: 20 }).minReplicas).toBe(1);
    const ofNewQuery = [{ resourceIdentifier: "resource.cpu", ready: false }];
    expect(plan(FORECASTING, { route, previousFloor: 20, predicted: ofNewQuery }).minReplicas).toBe(1);
  });

  test.each([
    { name: "has no data yet", predicted: [{ resourceIdentifier: "resource.cpu" }], floor: 20 },
    { name: "has data for a smaller metric only", predicted: [entry([1, 1, 1])], queue: true, floor: 20 },
    { name: "has data for a larger metric only", predicted: [entry([6, 6, 6])], queue: true, floor: 24 },
    { name: "refuses its data", predicted: [{ resourceIdentifier: "resource.cpu", prediction: [] }], floor: 1 },
    { name: "has data", predicted: [entry([1, 1, 1])], floor: 4 },
  ])("whose successor $name takes a floor of 20 to $floor", ({ predicted, queue, floor }) => {
    const spec = { ...FORECASTING, metrics: [cpu(50), ...(queue ? [external("queue")] : [])] };
    expect(plan(spec, { predicted, unedited: true, previousFloor: 20 }).minReplicas).toBe(floor);
  });

  test("of the metric that needs most decides", () => {
    const predicted = [entry([1, 1, 1]), entry([95, 95, 95], true, "external.queue")];
    const planned = plan({ ...FORECASTING, metrics: [cpu(50), external("queue")] }, { predicted });
    expect(planned.minReplicas).toBe(10);
    expect(planned.reasons[0].message).toContain("external.queue");
  });

  test.each([
    { code: "NoForecast", input: { predicted: [] } },
    { code: "NoRequests", input: { predicted: [entry([9, 9, 9])], requests: [pod("1", undefined)] } },
    { code: "SeveralSeries", input: { predicted: [{ ...entry([]), prediction: [{}, {}] }] } },
  ])(
    "that is unusable ($code) is left out, so it cannot block a scale-down (kubernetes/kubernetes#109214)",
    ({ code, input }) => {
      const planned = plan(FORECASTING, { ...input, route: "metrics" });
      expect([planned.minReplicas, planned.metrics, codes(planned)]).toEqual([1, [cpu(50)], [code]]);
    },
  );
});

describe("a calendar", () => {
  test("beside metrics is a floor, until its window ends", () => {
    const spec = { minReplicas: 2, metrics: [cpu()], crons: morning(30) };
    expect(plan(spec)).toMatchObject({ minReplicas: 30, maxReplicas: 100, nextChange: at("09:00") });
    expect(plan(spec, { now: at("09:00") })).toMatchObject({ minReplicas: 2, maxReplicas: 100 });
  });

  test.each(["floor", "metrics"])("gives 89 with 88 or 90 running, by the %s route (kedacore/keda#5263)", (route) => {
    for (const current of [88, 89, 90]) {
      expect(plan({ crons: morning(89) }, { current, route })).toMatchObject({ minReplicas: 89, maxReplicas: 89 });
    }
  });

  test("far from its count leaves Crane's metric to do the scaling", () => {
    const { minReplicas, metrics } = plan({ crons: morning(80) }, { current: 10, route: "metrics" });
    expect(minReplicas).toBe(1);
    expect(metrics).toMatchObject([
      { external: { metric: { name: "crane_autoscaling_cron" }, target: { averageValue: "1" } } },
    ]);
  });

  test("alone keeps the count between windows, or returns to minReplicas on request (gocrane/crane#707)", () => {
    const spec = { minReplicas: 2, crons: morning(30) };
    const noon = { now: at("12:00"), current: 30 };
    const off = { selectPolicy: "Disabled" };
    expect(plan(spec, noon)).toMatchObject({
      minReplicas: 2,
      maxReplicas: 100,
      behavior: { scaleUp: off, scaleDown: off },
    });
    expect(cronMetricValue(ehpaOf(spec), noon.now, 30)).toBe(30);
    const annotations = { "davit.io/between-windows": "min-replicas" };
    expect(plan(spec, noon, annotations)).toMatchObject({ minReplicas: 2, maxReplicas: 2 });
    expect(cronMetricValue(ehpaOf(spec, { annotations }), noon.now, 30)).toBe(2);
    expect(cronMetricValue(ehpaOf({ ...spec, metrics: [cpu()] }), noon.now, 30)).toBe(2);
  });

  test.each([
    { name: "goes to zero", minReplicas: 0, target: 0, current: 3, direct: 0 },
    { name: "comes back from zero", minReplicas: 0, target: 5, current: 0, direct: 5 },
    { name: "leaves a workload that was switched off", minReplicas: 1, target: 5, current: 0, direct: undefined },
  ])("$name", ({ minReplicas, target, current, direct }) => {
    const planned = plan({ minReplicas, crons: morning(target) }, { current });
    expect(planned.directReplicas).toBe(direct);
    expect(planned.minReplicas).toBeGreaterThan(0);
  });
});
