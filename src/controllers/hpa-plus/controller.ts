import type { Hpa, HpaStatus } from "../../api/kubernetes/hpa.js";
import { HPAS } from "../../api/resources.js";
import type { Change } from "../../kube/cache.js";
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
  const updateEngine = ({ namespace, name, after }: Change<Hpa>) => {
    const key = `${PREFIX}${namespace}/${name}`;
    if (after === undefined) engine.stop(key);
    else engine.run(key, after, { owner: after, dryRun: false });
  };
  // A change of an HPA enqueues nothing. If davit corrected a status that another writer changed, it would fight a
  // built-in controller that was left on.
  const watches = [reads(...caches), engine.statusChanges(PREFIX), { start: () => hpas.onChange(updateEngine) }];

  const reconcile = async (key: string, signal: AbortSignal) => {
    const hpa = hpas.get(...splitKey(key));
    const status = engine.statusOf(PREFIX + key);
    if (hpa === undefined || status === undefined) return {};
    // The API server leaves out a count of 0 and an empty list.
    const stored: HpaStatus = { currentReplicas: 0, ...hpa.status, currentMetrics: hpa.status?.currentMetrics ?? [] };
    await context.status.write(HPAS, { ...hpa, status: stored }, { status, readiness: undefined }, signal);
    return {};
  };
  return { name: "hpa-plus", workers: 8, queue: new WorkQueue(), watches, reconcile };
}
