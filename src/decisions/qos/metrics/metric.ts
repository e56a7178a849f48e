import { BY_CPU, type Order } from "../order.js";
import type { QosPod } from "../pod.js";
import type { Readings } from "../readings.js";

/** How a metric relates to what pods use. With it, an action goes only as far as the watermark. */
export interface Quantifier {
  readonly figure: "cpuMillis" | "memoryBytes";
  /** How much of that figure makes one unit of the metric. Undefined while it is not measured. */
  perUnit(readings: Readings): number | undefined;
  /** Whose usage the metric includes. The default is everyone's. */
  includes?(pod: QosPod): boolean;
}

export interface Metric {
  readonly name: string;
  readonly unit: string;
  /** From 0 to 10. Of the rules that fire together, the highest picks its victims first. */
  readonly actionPriority: number;
  /** Decides between pods of equal importance. */
  readonly order: readonly Order[];
  /** Whether a lower CPU quota can bring it down. */
  readonly throttleable: boolean;
  readonly evictable: boolean;
  readonly quantifier?: Quantifier;
  /** How long it takes to show that a pod has left. */
  readonly lagSeconds?: number;
}

/** The attributes of a metric that cannot be traced to pods. Probes and Rego rules have them too. */
export const unquantified = (name: string, unit: string): Metric => ({
  name,
  unit,
  actionPriority: 0,
  order: BY_CPU,
  throttleable: true,
  evictable: true,
});

/** One percent of another metric. */
export const percentOf =
  (name: string, scale = 1) =>
  (readings: Readings): number | undefined => {
    const whole = readings.read(name)[0]?.value;
    return whole && (whole * scale) / 100;
  };
