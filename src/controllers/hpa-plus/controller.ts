import type { HpaStatus } from "../../api/kubernetes/hpa.js";
import { HPAS } from "../../api/resources.js";
import { reads, splitKey, type Controller } from "../../runtime/controller.js";
import { WorkQueue } from "../../runtime/queue.js";
import { AutoscalingState } from "../autoscaling/state.js";
import type { Context } from "../context.js";
import { HpaEngine } from "./engine.js";

/** Sets these keys apart from those of the engine's other callers. */
const PREFIX = "hpa:";

/** Stands in for Kubernetes' HPA controller: the engine runs every HPA, and the queue writes their status. */
export function hpaPlusController(context: Context): Controller {
  const { hpas, caches } = new AutoscalingState(context);
  const engine = HpaEngine.of(context);
  const queue = new WorkQueue();
  hpas.onChange(({ namespace, name, after }) => {
    const key = `${PREFIX}${namespace}/${name}`;
    if (after === undefined) engine.stop(key);
    else engine.run(key, after, { owner: after, dryRun: false });
  });
  // A status that another writer changed is not corrected, or davit would fight a built-in controller that was left on.
  engine.onStatus((key) => {
    if (key.startsWith(PREFIX)) queue.add(key.slice(PREFIX.length));
  });

  const reconcile = async (key: string, signal: AbortSignal) => {
    const [namespace, name] = splitKey(key);
    const hpa = hpas.get(namespace, name);
    const status = engine.statusOf(PREFIX + key);
    if (hpa === undefined || status === undefined) return {};
    // The API server leaves out a count of 0 and an empty list.
    const stored: HpaStatus = { currentReplicas: 0, ...hpa.status, currentMetrics: hpa.status?.currentMetrics ?? [] };
    await context.status.write(HPAS, { ...hpa, status: stored }, { status, readiness: undefined }, signal);
    return {};
  };
  return { name: "hpa-plus", workers: 8, queue, watches: [reads(...caches)], reconcile };
}
