import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { formatTime } from "../../../src/units/time.js";
import { daily, MONDAY, synthetic } from "../../decisions/forecast/series.js";
import { davit } from "../../support/davit.js";
import { scratchFile, scratchFolder } from "../../support/files.js";

const { times, values: exact } = synthetic(daily, { days: 3, step: 900 });
const values = exact.map((value) => value.toFixed(2));
const rows = (line: (time: number, value: string) => string) => times.map((time, index) => line(time, values[index]));
const CLEAN = ["timestamp,value", ...rows((time, value) => `${time},${value}`)].join("\n");
const run = (...args: string[]) => davit(["forecast", "--horizon", "1h", ...args]);
const answers = async (...files: string[]) => JSON.parse((await run("-o", "json", "--series", ...files)).stdout);

test("a file as people save it gives the forecast of a clean one", async () => {
  const saved = [
    "Load report",
    "",
    "Value;Time",
    ...rows((time, value) => `${value.replace(".", ",")};${formatTime(time)}`).reverse(),
  ];
  const reply = {
    status: "success",
    data: { resultType: "matrix", result: [{ metric: {}, values: times.map((time, index) => [time, values[index]]) }] },
  };
  const files = [
    CLEAN,
    gzipSync(CLEAN),
    Buffer.from(`\ufeff${saved.join("\r\n")}`, "utf16le"),
    JSON.stringify(reply),
  ].map((content) => scratchFile("load", content));
  const results = await answers(...files);
  expect(results[0].points.map(({ timestamp }) => timestamp - MONDAY)).toEqual([900, 1800, 2700, 3600]);
  expect(results[0].points[0].value).toBeCloseTo(5, 0);
  expect(results).toEqual(files.map((series) => ({ ...results[0], series })));
});

test("each column of a wide table is a series, and an empty one says so", async () => {
  const file = scratchFile("wide.csv", ["Time,web,idle", ...rows((time, value) => `${time},${value},`)].join("\n"));
  expect(await answers(file)).toMatchObject([
    { series: `${file}: web`, accuracy: { checks: expect.any(Number) } },
    { series: `${file}: idle`, points: [], reasons: [{ code: "NoData" }] },
  ]);
  expect((await run("--series", file, "-o", "csv")).stderr).toContain("idle: no forecast: the series has no samples");
});

test("the table has the reasons, and in the page a name stays text", async () => {
  const page = join(scratchFolder(), "page.html");
  const file = scratchFile(
    "wide.csv",
    ["time,</script><b>,other", ...rows((time, value) => `${time},${value},1`)].join("\n"),
  );
  const { stdout } = await run("--series", file, "--html", page);
  expect(stdout).toMatch(/^2025-03-17T01:00:00Z +5\.\d+ +5\.\d+\n {2}- from 3d of history/m);
  const [, data] = /id="data">(.*?)<\/script>/s.exec(readFileSync(page, "utf8"))!;
  expect(JSON.parse(data).map(({ name, columns }) => [name, columns[0].length])).toEqual([
    [`${file}: </script><b>`, times.length + 4],
    [`${file}: other`, times.length + 4],
  ]);
});

test.each([
  { name: "no source", args: () => [], message: "give --series FILE, or both --prometheus URL and --query" },
  { name: "a long horizon", args: () => ["--horizon", "8d"], message: "--horizon: 8d is out of range" },
  {
    name: "a file without times",
    args: () => ["--series", scratchFile("f", "a,b\n1,2")],
    message: "has no column for the time",
  },
  {
    name: "text for a value",
    args: () => ["--series", scratchFile("f", `${CLEAN}\n${MONDAY + 1},high`)],
    message: 'line 290: column "value"',
  },
])("refuses $name", async ({ args, message }) => {
  expect(await run(...args())).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining(message) });
});

const EXAMPLE = new URL("../../../manifests/examples/prediction.yaml", import.meta.url).pathname;

test("-f takes the algorithm, step and window of an autoscaler", async () => {
  const percentile = { sampleInterval: "30m", percentile: "1", marginFraction: "1" };
  const ehpa = {
    apiVersion: "autoscaling.crane.io/v1alpha1",
    kind: "EffectiveHorizontalPodAutoscaler",
    metadata: { name: "web" },
    spec: {
      scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "web" },
      maxReplicas: 5,
      prediction: { predictionWindowSeconds: 7200, predictionAlgorithm: { algorithmType: "percentile", percentile } },
    },
  };
  const files = ["-f", scratchFile("ehpa.json", JSON.stringify(ehpa)), "--series", scratchFile("a.csv", CLEAN)];
  const [{ points }] = JSON.parse((await davit(["forecast", "-o", "json", ...files])).stdout);
  expect([points.length, points.at(-1).timestamp]).toEqual([8, MONDAY + 4 * 3600]);
  expect(points[0].value / 30.5).toBeCloseTo(1, 1);
});

test("-f with several metrics needs --metric", async () => {
  const args = ["-f", EXAMPLE, "--series", scratchFile("a.csv", CLEAN)];
  expect(await run(...args)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--metric: "cpu", "requests"'),
  });
  expect((await run(...args, "--metric", "requests")).stdout).toContain("(maxValue)");
});

test("-f reads an empty field as absent, as kubectl and davit check do", async () => {
  const ehpa = `
apiVersion: autoscaling.crane.io/v1alpha1
kind: EffectiveHorizontalPodAutoscaler
metadata: { name: web, creationTimestamp: null }
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: web }
  maxReplicas: 3
  crons:
`;
  const args = ["-f", scratchFile("empty-field.yaml", ehpa), "--series", scratchFile("a.csv", CLEAN)];
  expect(await run(...args)).toMatchObject({ status: 0, stderr: "" });
});
