import { CRON_METRIC, EXTERNAL_QUERY_PREFIX, NAMED_QUERY_PREFIX, PREDICTION_METRIC } from "../api/autoscaling/names.js";
import type { Pod } from "../api/kubernetes/objects.js";
import { quote } from "../units/errors.js";
import { cpuPeak, cronValues, predictionValues } from "./autoscaling-metrics.js";
import type { AutoscalerCaches } from "./caches.js";
import { dividePeak, POD_CPU_METRIC } from "./pod-cpu.js";
import type { RemoteAdapter } from "./remote-adapter.js";
import type { MetricRequest } from "./request.js";
import { StatusError } from "./status.js";
import { findQuery, QUERY_METRIC, type UserQueries } from "./user-queries.js";
import { externalList, type ExternalValue } from "./value-lists.js";

export interface MetricSources {
  readonly caches: AutoscalerCaches;
  readonly queries: UserQueries;
  readonly remote: Pick<RemoteAdapter, "listed" | "forward"> | undefined;
  pods(request: MetricRequest): Promise<readonly Pod[]>;
}

/** The body of the reply, from davit's own sources or else from the remote adapter. */
export async function answer(sources: MetricSources, request: MetricRequest, now: number): Promise<object> {
  if (request.group === "external") {
    const values = await externalValues(sources, request, now);
    if (values !== undefined) return externalList(request, values, now);
  } else if (request.metric === POD_CPU_METRIC) {
    const { namespace, object } = request;
    if (namespace === "" || object?.resource !== "pods" || object.name !== "*")
      throw new StatusError(400, `${POD_CPU_METRIC} is shared among a workload's pods; use it as a Pods metric`);
    const peakCores = cpuPeak(sources.caches, request, now);
    return dividePeak(request, await sources.pods(request), peakCores, now);
  }
  if (sources.remote !== undefined) return sources.remote.forward(request);
  throw new StatusError(404, `davit has no such metric as ${quote(request.metric)} here; ${remedyFor(request)}`);
}

async function externalValues(
  { caches, queries, remote }: MetricSources,
  request: MetricRequest,
  now: number,
): Promise<ExternalValue[] | undefined> {
  const { metric, version, namespace } = request;
  if (metric === PREDICTION_METRIC) return predictionValues(caches, request, now);
  if (metric === CRON_METRIC) return cronValues(caches, request, now);
  // For a metric that the other adapter has, an EHPA's annotation gives only the history, as in Crane.
  const isRemote = metric !== QUERY_METRIC && remote?.listed("external", version).some(({ name }) => name === metric);
  const query = isRemote ? undefined : findQuery(caches, request);
  return query && queries.values(query, namespace, now);
}

function remedyFor({ group, metric }: MetricRequest): string {
  if (group === "custom") return "set metricsApi.remoteAdapter to the adapter that has it";
  if (metric === QUERY_METRIC)
    return `select it with query-name=NAME, and annotate the autoscaler with ${NAMED_QUERY_PREFIX}NAME`;
  return `annotate an EffectiveHorizontalPodAutoscaler with ${EXTERNAL_QUERY_PREFIX}NAME, or set metricsApi.remoteAdapter`;
}
