import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Scales } from "../../src/controllers/autoscaling/scales.js";
import { SyncTimer, StartStagger } from "../../src/controllers/hpa-plus/sync-timer.js";
import { MetricReader, isNamespaceReadCheaper } from "../../src/controllers/hpa-plus/metric-reader.js";
import { onlyValue, resourceSample, sumOfValues } from "../../src/controllers/hpa-plus/replies.js";
import { SharedReads } from "../../src/controllers/hpa-plus/shared-reads.js";
import { PublishedStatus } from "../../src/controllers/hpa-plus/status.js";
import { Snapshot } from "../../src/kube/snapshot.js";
import { ApiError } from "../../src/kube/transport.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());
const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

describe("a cadence", () => {
  function start(durationsMs: number[]) {
    const turns: { atMs: number; superseded: () => boolean }[] = [];
    const cadence = new SyncTimer(async (_, superseded) => {
      turns.push({ atMs: performance.now(), superseded });
      await sleep(durationsMs[turns.length - 1] ?? 1);
    });
    cadence.restart(0, 5000);
    return { cadence, turns, times: () => turns.map(({ atMs }) => Math.round(atMs / 100) / 10) };
  }

  test("does not drift with slow turns, and makes up for one missed turn only", async () => {
    const { times } = start([4000, 4000, 17_000]);
    await vi.advanceTimersByTimeAsync(36_000);
    expect(times()).toEqual([0, 5, 10, 27, 30, 35]);
  });

  test("a restart supersedes the turn in progress, and a stop is final", async () => {
    const { cadence, turns, times } = start([4000]);
    await vi.advanceTimersByTimeAsync(1000);
    cadence.restart(1000, 7000);
    await vi.advanceTimersByTimeAsync(8000);
    expect(turns.map(({ superseded }) => superseded())).toEqual([true, false, false]);
    cadence.stop();
    await vi.advanceTimersByTimeAsync(60_000);
    expect(times()).toEqual([0, 1, 8]);
  });

  test("2,000 that start together fill five seconds", () => {
    const spacer = new StartStagger();
    const starts = Array.from({ length: 2001 }, () => spacer.next());
    expect([starts[0], starts[1000], starts[2000]]).toEqual([0, 2500, 5000]);
  });
});

describe("reads", () => {
  /** Paths with `hangs` in them time out; all others give an empty list. */
  function open() {
    const paths: string[] = [];
    const json = async ({ path, timeoutMs }: any): Promise<any> => {
      paths.push(path);
      if (path.includes("unserved")) throw new ApiError("404 page not found", 404);
      if (!path.includes("hangs")) return { items: [] };
      await sleep(timeoutMs);
      throw new Error("timed out");
    };
    const reads = new SharedReads({ json }, new AbortController().signal);
    const get = (path: string, metric: string, keepMs = 0) =>
      reads.get({ path, api: "api", metric, timeoutMs: 4000, keepMs, digest: () => "answered" }).catch(String);
    return { paths, get, reader: new MetricReader(reads) };
  }

  test("a hanging metric takes a bounded number of requests, and holds no other up", async () => {
    const { paths, get } = open();
    const hanging = Promise.all(Array.from({ length: 500 }, (_, index) => get(`/hangs/${index}`, "slow")));
    expect(await get("/fine", "quick")).toBe("answered");
    await vi.advanceTimersByTimeAsync(4000);
    expect(new Set(await hanging)).toEqual(new Set(["Error: api gave no answer within 4s"]));
    expect(paths).toHaveLength(41);
    await vi.advanceTimersByTimeAsync(11_000);
    expect(await get("/recovered", "slow")).toBe("answered");
  });

  test("an API that nothing serves names the remedy", async () => {
    expect(await open().get("/unserved?a=b", "m")).toContain(
      "nothing serves /unserved; check `kubectl get apiservices`",
    );
  });

  test("reads beyond the limit wait their turn", async () => {
    const { get } = open();
    const answers = await Promise.all(Array.from({ length: 500 }, (_, index) => get(`/${index}`, `m${index % 5}`)));
    expect(new Set(answers)).toEqual(new Set(["answered"]));
  });

  test("an answer is shared for as long as was asked", async () => {
    const { paths, get } = open();
    for (let second = 0; second < 4; second++) {
      await Promise.all([get("/kept", "m", 1500), get("/once", "m"), get("/once", "m")]);
      await vi.advanceTimersByTimeAsync(1000);
    }
    expect(paths).toEqual(["/kept", "/once", "/once", "/kept", "/once", "/once"]);
  });

  test("a metric's name and selector stay text in the URL", async () => {
    const { paths, reader } = open();
    const scope = { namespace: "shop", selector: "", pods: [], periodMs: 5000, wholeNamespace: false };
    const read = (name: string, selector?: object) =>
      reader.read({ type: "External", external: { metric: { name, selector }, target: { type: "Value" } } }, scope);
    expect(await read("a|b?c", { matchLabels: { q: "x&y" } })).toEqual({ error: "the source returned no value" });
    for (const name of ["..", "a/b", ""]) expect(await read(name)).toEqual({ error: expect.stringContaining("path") });
    expect(paths).toEqual(["/apis/external.metrics.k8s.io/v1beta1/namespaces/shop/a%7Cb%3Fc?labelSelector=q%3Dx%26y"]);
  });

  test("a namespace is read whole only where many autoscalers use the answer", () => {
    expect([isNamespaceReadCheaper(1, 3), isNamespaceReadCheaper(10, 5000), isNamespaceReadCheaper(20, 100)]).toEqual([
      false,
      false,
      true,
    ]);
  });

  test("what is missing or malformed is never a zero", () => {
    const containers = [{ name: "app", usage: { cpu: "1500001n" } }, { name: "proxy" }];
    const pod = { metadata: { name: "web" }, window: "10.5s", containers };
    expect(resourceSample(pod, "cpu")).toBeUndefined();
    expect(resourceSample(pod, "cpu", "gone")).toBeUndefined();
    expect(resourceSample(pod, "cpu", "app")).toMatchObject({ millis: 2, windowSeconds: 10.5 });
    expect(() => sumOfValues({ items: null })).toThrow("no value");
    expect(() => sumOfValues({ items: [{ value: "NaN" }] })).toThrow("not a quantity");
    expect(() => onlyValue({ items: [{ value: "1" }, { value: "1" }] })).toThrow("2 values");
  });
});

describe("status", () => {
  const status = (load: number, desiredReplicas = 3, reason = "ValidMetricFound") => ({
    currentReplicas: 3,
    desiredReplicas,
    currentMetrics: [{ load }],
    conditions: [{ type: "ScalingActive", status: "True" as const, reason }],
  });

  test("counts and conditions are news at once, and metrics alone once a minute", () => {
    const board = new PublishedStatus(undefined);
    expect(board.published).toBeUndefined();
    expect([board.update(status(1), 0), board.update(status(2), 59)]).toEqual([true, false]);
    expect(board.published?.currentMetrics).toEqual([{ load: 1 }]);
    expect([board.update(status(3), 60), board.update(status(3), 999)]).toEqual([true, false]);
    expect([board.update(status(3, 4), 1000), board.update(status(3, 4, "Other"), 1001)]).toEqual([true, true]);
    expect(board.published?.conditions?.[0].lastTransitionTime).toBe("1970-01-01T00:00:00Z");
  });

  test("what an earlier process wrote is carried on", () => {
    const lastScaleTime = "2026-01-01T00:00:00Z";
    const board = new PublishedStatus({ lastScaleTime, conditions: [{ type: "ScaledToZero", status: "True" }] });
    board.update(status(1), 0);
    expect([board.scaledToZero, board.published?.lastScaleTime]).toEqual([true, lastScaleTime]);
  });
});

test("a cached scale is the same object until its workload changes, by which an autoscaler knows that it is stale", async () => {
  const reference = { apiVersion: "apps/v1", kind: "Deployment", name: "web" };
  const web = (replicas) => ({ ...reference, metadata: { namespace: "shop", name: "web" }, spec: { replicas } });
  const cache = new Snapshot([web(2)], () => {});
  const scales = new Scales({ cache });
  const before = scales.cached("shop", reference);
  expect(before.replicas).toBe(2);
  expect(await scales.get("shop", reference, new AbortController().signal)).toBe(before);
  await cache.feed([web(5)]);
  expect(scales.cached("shop", reference).replicas).toBe(5);
});
