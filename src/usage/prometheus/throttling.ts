import { batchNames, oneOf, type Span } from "../../decisions/promql/selectors.js";
import { THROTTLED_STEP, THROTTLING_HISTORY_SECONDS, type ThrottledPod } from "../../decisions/recommend/throttling.js";
import { floorToStep } from "../../units/time.js";
import { throttledStepsQuery } from "../catalogue/containers.js";
import type { StepRange } from "./client.js";
import { PrometheusError } from "./errors.js";
import { containerKey, type PodStateReader } from "./pod-state.js";
import type { Series } from "./reply.js";

/** The query names its pods three times, so this keeps it as small as one for usage. */
const PODS_PER_QUERY = 33;

export interface ThrottledContainer extends ThrottledPod {
  readonly container: string;
}

/**
 * The throttled steps of these pods that end within the span and still count at `now`. Prometheus returns no other step,
 * and is not asked at all if no step ends within the span.
 */
export async function readThrottling(
  state: PodStateReader,
  pods: Iterable<string>,
  span: Span,
  now: number,
): Promise<ThrottledContainer[]> {
  const stepSeconds = THROTTLED_STEP.seconds;
  const from = floorToStep(Math.max(span.from, now - THROTTLING_HISTORY_SECONDS), stepSeconds);
  const range = { from: from + stepSeconds, to: floorToStep(span.to, stepSeconds), stepSeconds };
  if (range.to < range.from) return [];
  const found: Series[] = [];
  for (const names of batchNames(pods, PODS_PER_QUERY)) found.push(...(await readSteps(state, names, range)));
  const throttled = [...new Set(found.map(({ labels }) => labels.pod ?? ""))];
  const requests = await state.amounts("requests", throttled, { from, to: range.to });
  const limits = await state.amounts("limits", throttled, { from, to: range.to });
  return found.map(({ labels, times, values }) => ({
    pod: labels.pod ?? "",
    container: labels.container ?? "",
    times,
    shares: values,
    requestMillis: requests.get(containerKey(labels))?.cpu,
    limitMillis: limits.get(containerKey(labels))?.cpu,
  }));
}

/** A query that passes a limit of the server is halved: first its pods, then its steps. */
async function readSteps(state: PodStateReader, pods: readonly string[], range: StepRange): Promise<Series[]> {
  try {
    const query = throttledStepsQuery(state.selector, [oneOf("pod", pods)]);
    return await state.client.queryRange(query, range, state.signal);
  } catch (error) {
    if (!(error instanceof PrometheusError && error.kind === "too-large")) throw error;
    if (pods.length > 1) {
      const half = Math.floor(pods.length / 2);
      const first = await readSteps(state, pods.slice(0, half), range);
      return [...first, ...(await readSteps(state, pods.slice(half), range))];
    }
    if (range.from === range.to) throw error;
    const middle = floorToStep((range.from + range.to) / 2, range.stepSeconds);
    const first = await readSteps(state, pods, { ...range, to: middle });
    return [...first, ...(await readSteps(state, pods, { ...range, from: middle + range.stepSeconds }))];
  }
}
