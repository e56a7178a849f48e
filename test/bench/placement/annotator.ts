// Crane's recording rules and controller under its shipped policy. Every method reads the same annotations.
import { HOT_VALUE_ANNOTATION } from "../../../src/api/names.js";
import { DEFAULT_LOAD_POLICY } from "../../../src/decisions/placement/policy.js";
import { MINUTE } from "../../../src/units/duration.js";
import type { SimulatedNode } from "./cluster.js";

const { metrics, hotWindows } = DEFAULT_LOAD_POLICY;

/** The highest mean of `span` samples in a row that ends within the last `within` samples. */
function highestAverage(samples: readonly number[], span: number, within: number): number {
  let highest = 0;
  for (let end = samples.length; end > Math.max(0, samples.length - within); end--) {
    const start = Math.max(0, end - span);
    let sum = 0;
    for (let at = start; at < end; at++) sum += samples[at];
    highest = Math.max(highest, sum / (end - start));
  }
  return highest;
}

function hotValue({ bindings }: SimulatedNode, now: number): number {
  return hotWindows.reduce((sum, { seconds, count }) => {
    const recent = bindings.length - 1 - bindings.findLastIndex((time) => time <= now - seconds);
    return sum + Math.floor(recent / count);
  }, 0);
}

/** Writes the metrics that are due, and the hot value only with them. False if none was due. */
export function annotate(nodes: readonly SimulatedNode[], now: number): boolean {
  const due = metrics.filter(({ periodSeconds }) => now % periodSeconds === 0);
  if (due.length === 0) return false;
  for (const node of nodes) {
    for (const { name, meaning } of due) {
      const { resource, averageSeconds, peakSeconds = MINUTE } = meaning!;
      const value = highestAverage(node.used[resource], averageSeconds / MINUTE, peakSeconds / MINUTE);
      node.readings.set(name, { value: Math.round(value * 1e5) / 1e5, time: now });
    }
    node.readings.set(HOT_VALUE_ANNOTATION, { value: hotValue(node, now), time: now });
  }
  return true;
}
