import type { Reason } from "../api/reason.js";
import { PODS } from "../api/resources.js";
import type { EventRecorder } from "../kube/events.js";
import type { QosPod } from "../decisions/qos/pod.js";
import type { Logger } from "../runtime/log.js";

/** Explains an action in an event on the pod and in the log. The promise never rejects, and nobody need wait. */
export type TellPod = (pod: QosPod, type: "Normal" | "Warning", reason: Reason) => Promise<void>;

export function podTeller(events: EventRecorder, log: Logger): TellPod {
  return ({ namespace, name, uid }, type, reason) => {
    log.info({ namespace, name, reason: reason.code }, reason.message);
    const metadata = { namespace, name, uid };
    return events.record({ apiVersion: PODS.apiVersion, kind: PODS.kind, metadata }, type, reason);
  };
}
