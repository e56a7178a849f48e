import type { OomKill } from "../../api/analysis/container-recommendation.js";
import { batchNames, oneOf, type Matcher, type Span } from "../../decisions/promql/selectors.js";
import { MINUTE } from "../../units/duration.js";
import { containerKey, type PodState } from "./facts.js";
import type { Series } from "./reply.js";
import { MAX_SCRAPE_GAP_SECONDS } from "./steps.js";

/** Kills are dated to this precision. */
const STEP_SECONDS = 5 * MINUTE;
const STATUS_PREFIXES = ["kube_pod_container_status", "kube_pod_init_container_status"];
/** The second covers a container that is not restarted. */
const REASON_SUFFIXES = ["last_terminated_reason", "terminated_reason"];

/**
 * The latest OOM kill of each container within the span. The reason stays on a pod for the rest of its life,
 * so a kill is dated by when the reason appeared, or by the last restart that came with it.
 */
export async function readOomKills(state: PodState, span: Span): Promise<OomKill[]> {
  if (span.to <= span.from) return [];
  const reasons = STATUS_PREFIXES.flatMap((prefix) => REASON_SUFFIXES.map((suffix) => `${prefix}_${suffix}`));
  const killed = await readSteps(state, reasons, ["reason", "=", "OOMKilled"], span, " > 0");
  const pods = [...new Set(killed.map(({ labels }) => labels.pod ?? ""))];
  const counters = STATUS_PREFIXES.map((prefix) => `${prefix}_restarts_total`);
  const restarts = new Map<string, Series>();
  for (const names of batchNames(pods)) {
    for (const series of await readSteps(state, counters, oneOf("pod", names), span)) {
      restarts.set(containerKey(series.labels), series);
    }
  }
  const requests = await state.amounts("requests", pods, span);
  const limits = await state.amounts("limits", pods, span);
  const kills = killed.map(({ labels, times }) => {
    const { pod = "", container = "" } = labels;
    const key = containerKey(labels);
    const time = lastKillTime(times, restarts.get(key));
    return { pod, container, time, requestBytes: requests.get(key)?.memory, limitBytes: limits.get(key)?.memory };
  });
  return kills.filter(({ time }) => time > span.from);
}

function readSteps(state: PodState, metrics: string[], matcher: Matcher, span: Span, filter = ""): Promise<Series[]> {
  const parts = metrics.map(
    (metric) =>
      `max by (pod, container) (max_over_time(${state.selector(metric, matcher)}[${STEP_SECONDS}s]))${filter}`,
  );
  // Starting early shows which reasons were there before the span.
  const steps = Math.ceil((span.to - span.from + MAX_SCRAPE_GAP_SECONDS) / STEP_SECONDS);
  const range = { from: span.to - steps * STEP_SECONDS, to: span.to, stepSeconds: STEP_SECONDS };
  return state.client.queryRange(parts.join(" or "), range, state.signal);
}

function lastKillTime(reasonTimes: readonly number[], restarts: Series | undefined): number {
  const { times = [], values = [] } = restarts ?? {};
  const withReason = new Set(reasonTimes);
  const restarted = times.findLast((time, i) => withReason.has(time) && (values[i] ?? 0) > (values[i - 1] ?? Infinity));
  return restarted ?? reasonTimes[0] ?? -Infinity;
}
