import { isDeepStrictEqual } from "node:util";
import { HPAS } from "../../api/resources.js";
import { WorkQueue } from "../../kube/queue.js";
import { hasStatus } from "../../kube/transport.js";
import { AutoscalingState } from "../autoscaling/state.js";
import type { Context } from "../context.js";
import type { Controller } from "../runner.js";
import { HpaEngine } from "./engine.js";

/** Sets these keys apart from those of the engine's other callers. */
const PREFIX = "hpa:";

/** Stands in for Kubernetes' HPA controller: the engine runs every HPA, and the queue writes their status. */
export function hpaPlusController(context: Context): Controller {
  const { hpas, ready } = AutoscalingState.of(context);
  const engine = HpaEngine.of(context);
  const queue = new WorkQueue();
  hpas.onChange(({ namespace, name, after }) => {
    const key = `${PREFIX}${namespace}/${name}`;
    if (after === undefined) engine.stop(key);
    else engine.run(key, after, { owner: after, dryRun: false });
  });
  // Another writer's status starts no write, or a built-in controller left on would be fought without pause.
  engine.onStatus((key) => {
    if (key.startsWith(PREFIX)) queue.add(key.slice(PREFIX.length));
  });

  const reconcile = async (key: string, signal: AbortSignal) => {
    const [namespace = "", name = ""] = key.split("/");
    const hpa = hpas.get(namespace, name);
    const status = engine.statusOf(PREFIX + key);
    if (hpa === undefined || status === undefined) return {};
    // The API server leaves out a count of 0 and an empty list.
    const stored = { currentReplicas: 0, ...hpa.status, currentMetrics: hpa.status?.currentMetrics ?? [] };
    if (isDeepStrictEqual(stored, status)) return {};
    await context.cluster.client
      .patch(HPAS, { namespace, name }, { status }, { subresource: "status", signal })
      .catch((error: unknown) => {
        if (!hasStatus(error, 404)) throw error;
      });
    return {};
  };
  return { name: "hpa-plus", workers: 8, queue, ready, reconcile };
}
