// Faults of Prometheus, while pods are being created. A proxy spoils the replies of a real one.
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from "vitest";
import { readyCondition } from "../harness/objects.js";
import { startProxy, type Exchange } from "../harness/prometheus-proxy.js";
import { startInstallation, type Installation } from "./installation.js";

type Fault = (exchange: Exchange) => unknown;
let site: Installation, healthyAdvice: unknown;

beforeAll(async () => {
  site = await startInstallation();
  const [controller] = await Promise.all([site.davit.start("controller"), site.davit.start("webhook")]);
  await site.converged();
  healthyAdvice = await site.advice();
  await controller.stop();
});
afterEach(() => site.expectNoHarm());
afterAll(() => site?.stop());

/** Rewrites the series of the real reply. */
const spoil =
  (change: (series: any[]) => any[], envelope = {}): Fault =>
  ({ response, forward }) => {
    const chunks: Buffer[] = [];
    const end = response.end.bind(response);
    Object.assign(response, {
      writeHead: () => response,
      write: (chunk: Buffer) => chunks.push(chunk) > 0,
      end() {
        const reply = JSON.parse(Buffer.concat(chunks).toString());
        if (reply.data?.result) reply.data.result = change(reply.data.result);
        Reflect.deleteProperty(response, "writeHead");
        end(JSON.stringify({ ...reply, ...envelope }));
      },
    });
    forward();
  };

const mapValues = (change: (value: string) => string) => (all: any[]) =>
  all.map(({ metric, value, values }) => ({
    metric,
    value: value && [value[0], change(value[1])],
    values: values?.map(([time, each]) => [time, change(each)]),
  }));

const uncompressed =
  (fault: Fault): Fault =>
  (exchange) => {
    delete exchange.request.headers["accept-encoding"];
    return fault(exchange);
  };

/** Starts a controller, which has nothing in memory yet, behind a fault that can be switched. */
async function startBehind(fault: Fault, extraArgs: string[] = []) {
  const state = { faulty: true };
  const proxy = await startProxy(site.prometheus.url, (exchange) =>
    state.faulty ? uncompressed(fault)(exchange) : exchange.forward(),
  );
  const controller = await site.davit.start("controller", { extraArgs: ["--prometheus", proxy.url, ...extraArgs] });
  onTestFinished(() => controller.stop().then(() => {}));
  return Object.assign(state, { requests: proxy.seen });
}

async function forecastIsHeld() {
  await expect.poll(() => site.autoscaler("ScalingAhead")).toMatchObject({ reason: "ForecastHeld" });
  await site.afterHpaPass();
}

async function recovered() {
  await site.converged();
  expect(await site.advice()).toEqual(healthyAdvice);
}

const FAILED = "FailedUpdateRecommendationValue";
const tenth = mapValues((value) => String(Number(value) / 10));

test.for<{ name: string; fault: Fault; says?: RegExp; args?: string[] }>([
  { name: "absent", fault: ({ response }) => response.destroy(), says: /Prometheus at/ },
  { name: "slower than the deadline", fault: () => {}, says: /within 1s/, args: ["--prometheus-timeout", "1s"] },
  { name: "giving partial replies", fault: spoil(tenth, { warnings: ["a store is down"] }), says: /partial/ },
])("Prometheus is $name: advice and replicas stay", async ({ fault, says, args }) => {
  const from = site.seen.pods.length;
  const prometheus = await startBehind(fault, args);
  await expect
    .poll(async () => readyCondition(await site.recommendation()))
    .toMatchObject({ reason: FAILED, message: expect.stringMatching(says!) });
  await forecastIsHeld();
  prometheus.faulty = false;
  await recovered();
  await site.nextPods(1);
  for (const pod of site.seen.pods.slice(from)) expect(pod).toEqual(healthyAdvice);
});

test.for([
  { name: "empty", fault: spoil(() => []) },
  { name: "all NaN", fault: spoil(mapValues(() => "NaN")) },
])("Prometheus is $name: the replicas stay, and no advice is made from nothing", async ({ fault }) => {
  const prometheus = await startBehind(fault);
  await expect.poll(async () => readyCondition(await site.recommendation())).toMatchObject({ reason: "NotEnoughData" });
  await forecastIsHeld();
  prometheus.faulty = false;
  await recovered();

  // A controller that has read the history keeps its advice.
  prometheus.faulty = true;
  await forecastIsHeld();
  await afterARound();
  expect(await site.advice()).toEqual(healthyAdvice);
  prometheus.faulty = false;
  await recovered();
});

test("Prometheus gives every series twice: the advice is the same, and the replicas stay", async () => {
  const replicas = site.seen.replicas.at(-1);
  const prometheus = await startBehind(spoil((all) => [...all, ...all]));
  await afterARound();
  await expect.poll(() => prometheus.requests.some(({ request }) => request.url?.endsWith("query_range"))).toBe(true);
  await afterARound();
  await site.afterHpaPass();
  await recovered();
  expect(site.seen.replicas.at(-1)).toBe(replicas);
});

async function afterARound() {
  const updated = async () => (await site.recommendation()).status.lastUpdateTime;
  const before = await updated();
  await expect.poll(updated).not.toBe(before);
}
