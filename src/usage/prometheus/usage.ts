import { batchNames, oneOf, rangeOf, type Matcher, type Span } from "../../decisions/promql/selectors.js";
import { HOUR } from "../../units/duration.js";
import type { Resource } from "../../units/resources.js";
import { floorToStep } from "../../units/time.js";
import type { ContainerSeries } from "../series.js";
import type { PrometheusClient } from "./client.js";
import { PrometheusError } from "./errors.js";
import { MAX_SCRAPE_GAP_SECONDS, toSteps, type StepSpan } from "./steps.js";

/** The most history that one query covers. */
export const WINDOW_SECONDS = 6 * HOUR;
/** Pods times seconds in one query: some 60,000 samples for each container of a pod, when scraped every 15 s. */
const POD_SECONDS_PER_QUERY = 40 * WINDOW_SECONDS;

/** An empty name marks the totals of a pod or node, and `POD` the pause container. */
const REAL_CONTAINERS: readonly Matcher[] = [
  ["container", "!=", ""],
  ["container", "!=", "POD"],
];

export interface UsageRequest extends StepSpan {
  readonly pods: readonly string[];
}

export function usageSelector(client: PrometheusClient, resource: Resource, matchers: readonly Matcher[]): string {
  const metric = resource === "cpu" ? "container_cpu_usage_seconds_total" : "container_memory_working_set_bytes";
  return client.selector(metric, [...matchers, ...REAL_CONTAINERS]);
}

/** Cuts a span into windows of one query's length, oldest first. */
export function windowsOf({ from, to }: Span): Span[] {
  const windows: Span[] = [];
  for (let start = from; start < to; start += WINDOW_SECONDS) {
    windows.push({ from: start, to: Math.min(to, start + WINDOW_SECONDS) });
  }
  return windows;
}

/**
 * Reads the requests in small queries, a few ahead of the consumer, and yields each query's series in order.
 * All of a pod's series for one request arrive together.
 */
export async function* readUsage<R extends UsageRequest>(
  client: PrometheusClient,
  requests: readonly R[],
  signal: AbortSignal,
): AsyncGenerator<{ request: R; series: ContainerSeries[] }> {
  const running: Promise<{ request: R; series: ContainerSeries[] }>[] = [];
  for (const request of requests) {
    if (request.to <= request.from) continue;
    const podsPerQuery = Math.ceil(POD_SECONDS_PER_QUERY / (request.to - request.from));
    for (const pods of batchNames(request.pods, podsPerQuery)) {
      const result = readPods(client, { ...request, pods }, signal).then((series) => ({ request, series }));
      result.catch(() => {}); // It is thrown in its turn, unless an earlier failure has ended the reading.
      running.push(result);
      if (running.length >= client.concurrency) yield* running.splice(0, 1);
    }
  }
  yield* running;
}

/** Reads the stored samples rather than `rate` at steps, which would have to know the scrape interval. */
async function readPods(
  client: PrometheusClient,
  request: UsageRequest,
  signal: AbortSignal,
): Promise<ContainerSeries[]> {
  const { namespace, resource, pods, from, to } = request;
  const selector = usageSelector(client, resource, [["namespace", "=", namespace], oneOf("pod", pods)]);
  // A counter's first rise is measured from the scrape before the span.
  const range = rangeOf({ from: resource === "cpu" ? from - MAX_SCRAPE_GAP_SECONDS : from, to });
  try {
    return toSteps(await client.query(selector + range, to, signal), request);
  } catch (error) {
    const halves = error instanceof PrometheusError && error.kind === "too-large" ? halve(request) : undefined;
    if (halves === undefined) throw error;
    return [...(await readPods(client, halves[0], signal)), ...(await readPods(client, halves[1], signal))];
  }
}

function halve(request: UsageRequest): [UsageRequest, UsageRequest] | undefined {
  const { pods, from, to, stepSeconds } = request;
  if (pods.length > 1) {
    const half = Math.floor(pods.length / 2);
    return [
      { ...request, pods: pods.slice(0, half) },
      { ...request, pods: pods.slice(half) },
    ];
  }
  const middle = floorToStep((from + to) / 2, stepSeconds);
  if (middle - from < MAX_SCRAPE_GAP_SECONDS) return undefined;
  return [
    { ...request, to: middle },
    { ...request, from: middle },
  ];
}
