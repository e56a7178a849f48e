import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { WorkQueue } from "../../src/runtime/queue.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

/** Runs a queue on a fake clock, and notes each start as `key@ms`. */
function run(queue: WorkQueue, workers: number, work: (key: string) => Promise<void> = async () => {}) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const zero = Date.now();
  const starts: string[] = [];
  const ended = queue.run(workers, stop.signal, (key) => {
    starts.push(`${key}@${Math.floor((Date.now() - zero) / 10) * 10}`);
    return work(key);
  });
  return { starts, stop, ended };
}

test("a key that waits is not queued twice", async () => {
  const queue = new WorkQueue();
  for (const key of ["a", "b", "a"]) queue.add(key);
  expect(queue.depth).toBe(2);
  const { starts } = run(queue, 1);
  await vi.advanceTimersByTimeAsync(100);
  expect(starts).toEqual(["a@0", "b@0"]);
});

test("a key added during its own work runs once more, afterwards, while other keys run beside it", async () => {
  const queue = new WorkQueue();
  const { starts } = run(queue, 3, () => sleep(100));
  queue.add("a");
  await vi.advanceTimersByTimeAsync(50);
  for (const key of ["a", "a", "b"]) queue.add(key);
  await vi.advanceTimersByTimeAsync(500);
  expect(starts).toEqual(["a@0", "b@50", "a@100"]);
});

test("of several delays the shortest counts", async () => {
  const queue = new WorkQueue();
  const { starts } = run(queue, 1);
  for (const delayMs of [500, 200, 300]) queue.addAfter("a", delayMs);
  queue.addAfter("far", 2 ** 40);
  await vi.advanceTimersByTimeAsync(1000);
  expect(starts).toEqual(["a@200"]);
});

test("failures back off up to the cap, and a success resets that", async () => {
  vi.spyOn(Math, "random").mockReturnValue(0);
  onTestFinished(() => void vi.restoreAllMocks());
  const queue = new WorkQueue({ firstRetryMs: 100, maxRetryMs: 300 });
  const outcomes = [false, false, false, true, false, true];
  const { starts } = run(queue, 1, () => (outcomes.shift() ? Promise.resolve() : Promise.reject(new Error("no"))));
  queue.add("a");
  await vi.advanceTimersByTimeAsync(1000);
  queue.add("a");
  await vi.advanceTimersByTimeAsync(1000);
  expect(starts).toEqual(["a@0", "a@100", "a@300", "a@600", "a@1000", "a@1100"]);
});

test("stopping finishes the work in hand, starts no more and leaves no timer", async () => {
  const queue = new WorkQueue();
  const finished: string[] = [];
  for (const key of ["a", "b"]) queue.add(key);
  queue.addAfter("c", 5000);
  const { stop, ended } = run(queue, 1, (key) => sleep(100).then(() => void finished.push(key)));
  stop.abort();
  await vi.advanceTimersByTimeAsync(200);
  await ended;
  expect({ finished, timers: vi.getTimerCount() }).toEqual({ finished: ["a"], timers: 0 });
});
