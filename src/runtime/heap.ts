import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

/**
 * Left to itself, V8 lets garbage grow to as much as three times the live heap, and keeps that memory.
 * A smaller allowance means more collections.
 */
export function limitGarbage(percentOfLiveHeap: number): void {
  setFlagsFromString(`--heap-growing-percent=${percentOfLiveHeap}`);
}

/** Whether the young generation may grow, up to 48 MiB. A large one makes short-lived objects cheaper. */
export function letYoungGenerationGrow(allowed: boolean): void {
  setFlagsFromString(`--semi-space-growth-factor=${allowed ? 2 : 1}`);
}

/** Both of its halves. */
export const youngGenerationBytes = (): number =>
  getHeapSpaceStatistics().find(({ space_name: name }) => name === "new_space")?.space_size ?? 0;

/** Has V8 choose memory over speed wherever it can. */
export function preferSmallHeap(): void {
  setFlagsFromString("--optimize-for-size");
}
