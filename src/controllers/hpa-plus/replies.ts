// What the three metrics APIs answer, turned into what the algorithm reads.
import type { PodMetricSample } from "../../decisions/autoscale/hpa/pod-proposal.js";
import { toMillis } from "../../decisions/autoscale/requests.js";
import { parseDuration } from "../../units/duration.js";
import { quote } from "../../units/errors.js";
import type { Quantity } from "../../units/quantity.js";
import type { ResourceList } from "../../units/resources.js";
import { secondsOf } from "../../units/time.js";

export interface List<Item> {
  readonly items?: readonly Item[] | null;
}

export interface PodMetrics {
  readonly metadata: { readonly name: string };
  readonly timestamp?: string;
  readonly window?: string;
  readonly containers?: readonly { readonly name: string; readonly usage?: ResourceList }[] | null;
}

/** Of a custom metric, in either version, or an external one. */
export interface MetricValue {
  readonly describedObject?: { readonly name?: string };
  readonly value?: Quantity;
}

export const byPod = ({ items }: List<PodMetrics>): ReadonlyMap<string, PodMetrics> =>
  new Map(items?.map((item) => [item.metadata.name, item]));

/** Undefined unless every container that counts was measured. */
export function resourceSample(metrics: PodMetrics, resource: string, container?: string): PodMetricSample | undefined {
  const counted = (metrics.containers ?? []).filter(({ name }) => container === undefined || name === container);
  const millis = counted.reduce((sum, { usage }) => sum + (toMillis(usage?.[resource]) ?? NaN), 0);
  if (counted.length === 0 || !Number.isFinite(millis)) return undefined;
  const time = secondsOf(metrics.timestamp) || 0;
  return { millis, time, windowSeconds: parseDuration(metrics.window ?? "0") };
}

/** Only CPU samples are judged by their time, so these carry none. */
export function podSamples(list: List<MetricValue>): ReadonlyMap<string, PodMetricSample> {
  return new Map(
    someItems(list).map((item) => [
      item.describedObject?.name ?? "",
      { millis: millisOf(item), time: 0, windowSeconds: 0 },
    ]),
  );
}

export const sumOfValues = (list: List<MetricValue>): number =>
  someItems(list).reduce((sum, item) => sum + millisOf(item), 0);

export function onlyValue(list: List<MetricValue>): number {
  const { length } = someItems(list);
  if (length > 1) throw new Error(`the source returned ${length} values for one object`);
  return sumOfValues(list);
}

function someItems({ items }: List<MetricValue>): readonly MetricValue[] {
  if (!items?.length) throw new Error("the source returned no value");
  return items;
}

function millisOf({ value }: MetricValue): number {
  const millis = toMillis(value) ?? NaN;
  if (!Number.isFinite(millis)) throw new Error(`the source returned ${quote(value)}, which is not a quantity`);
  return millis;
}
