import { afterEach, expect, test, vi } from "vitest";
import { SingleFlight } from "../../src/metrics-api/single-flight.js";

afterEach(() => void vi.useRealTimers());
const newCalls = () => new SingleFlight<number>({ what: "calls", ttlMs: 10_000, maxCached: 2, maxInFlight: 2 });

test("an answer is reused until it is old, or until newer ones push it out", async () => {
  vi.useFakeTimers();
  const calls = newCalls();
  let made = 0;
  const run = (input: string) => calls.run(input, async () => ++made);
  expect([await run("a"), await run("a")]).toEqual([1, 1]);
  vi.advanceTimersByTime(10_000);
  expect([await run("a"), await run("b"), await run("c"), await run("b"), await run("a")]).toEqual([2, 3, 4, 3, 5]);
});

test("a failure is not remembered", async () => {
  const calls = newCalls();
  await expect(calls.run("a", () => Promise.reject(new Error("down")))).rejects.toThrow("down");
  expect(await calls.run("a", async () => 1)).toBe(1);
});

test("calls past the limit are refused at once", async () => {
  const calls = newCalls();
  for (const input of ["a", "b"]) void calls.run(input, () => new Promise(() => {}));
  await expect(calls.run("c", async () => 1)).rejects.toMatchObject({ code: 429 });
});
