import { afterEach, expect, test, vi } from "vitest";
import { SharedCalls } from "../../src/metrics-api/shared-calls.js";

afterEach(() => void vi.useRealTimers());
const newCalls = () => new SharedCalls<number>({ what: "calls", keepMs: 10_000, maxKept: 2, maxInFlight: 2 });

test("an answer is reused until it is old, or until newer ones push it out", async () => {
  vi.useFakeTimers();
  const calls = newCalls();
  let made = 0;
  const ask = (question: string) => calls.ask(question, async () => ++made);
  expect([await ask("a"), await ask("a")]).toEqual([1, 1]);
  vi.advanceTimersByTime(10_000);
  expect([await ask("a"), await ask("b"), await ask("c"), await ask("b"), await ask("a")]).toEqual([2, 3, 4, 3, 5]);
});

test("a failure is not remembered", async () => {
  const calls = newCalls();
  await expect(calls.ask("a", () => Promise.reject(new Error("down")))).rejects.toThrow("down");
  expect(await calls.ask("a", async () => 1)).toBe(1);
});

test("calls past the limit are refused at once", async () => {
  const calls = newCalls();
  for (const question of ["a", "b"]) void calls.ask(question, () => new Promise(() => {}));
  await expect(calls.ask("c", async () => 1)).rejects.toMatchObject({ code: 429 });
});
