import type { OomKill } from "../../api/analysis/container-recommendation.js";
import { batchNames, oneOf, type Span } from "../../decisions/promql/selectors.js";
import { MINUTE } from "../../units/duration.js";
import { MAX_SCRAPE_GAP_SECONDS } from "../catalogue/containers.js";
import { oomKilledQuery, restartsQuery } from "../catalogue/kube-state.js";
import { containerKey, type PodStateReader } from "./pod-state.js";
import type { Series } from "./reply.js";

/** Kills are dated to this precision. */
const STEP_SECONDS = 5 * MINUTE;

/**
 * The latest OOM kill of each container within the span. The reason stays on a pod for the rest of its life,
 * so a kill is dated by when the reason appeared, or by the last restart that came with it.
 */
export async function readOomKills(state: PodStateReader, span: Span): Promise<OomKill[]> {
  if (span.to <= span.from) return [];
  const killed = await readSteps(state, oomKilledQuery(state.selector, STEP_SECONDS), span);
  const pods = [...new Set(killed.map(({ labels }) => labels.pod ?? ""))];
  const restarts = new Map<string, Series>();
  for (const names of batchNames(pods)) {
    const query = restartsQuery(state.selector, oneOf("pod", names), STEP_SECONDS);
    for (const series of await readSteps(state, query, span)) restarts.set(containerKey(series.labels), series);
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

function readSteps(state: PodStateReader, query: string, span: Span): Promise<Series[]> {
  // Starting early shows which reasons were there before the span.
  const steps = Math.ceil((span.to - span.from + MAX_SCRAPE_GAP_SECONDS) / STEP_SECONDS);
  const range = { from: span.to - steps * STEP_SECONDS, to: span.to, stepSeconds: STEP_SECONDS };
  return state.client.queryRange(query, range, state.signal);
}

function lastKillTime(reasonTimes: readonly number[], restarts: Series | undefined): number {
  const { times = [], values = [] } = restarts ?? {};
  const withReason = new Set(reasonTimes);
  const restarted = times.findLast((time, i) => withReason.has(time) && (values[i] ?? 0) > (values[i - 1] ?? Infinity));
  return restarted ?? reasonTimes[0] ?? -Infinity;
}
