import { setTimeout } from "node:timers/promises";

/** Timers overflow beyond this, and then fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Waits, but no longer than until `signal` aborts. It never throws, so a loop can test the signal afterwards. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await setTimeout(Math.min(ms, MAX_TIMER_MS), undefined, { signal }).catch(() => {});
}

/** Does `work` after each pause of `ms`, until `signal` aborts. */
export async function every(ms: number, signal: AbortSignal, work: () => unknown): Promise<void> {
  for (await pause(ms, signal); !signal.aborted; await pause(ms, signal)) await work();
}

export function untilAborted(signal: AbortSignal): Promise<void> {
  if (signal.aborted) return Promise.resolve();
  return new Promise((resolve) => signal.addEventListener("abort", () => resolve(), { once: true }));
}

/** Doubles from `firstMs` up to `maxMs`, less a random quarter so that replicas do not retry in step. */
export function backoffMs(failures: number, firstMs: number, maxMs: number): number {
  return Math.min(maxMs, firstMs * 2 ** (failures - 1)) * (1 - Math.random() / 4);
}
