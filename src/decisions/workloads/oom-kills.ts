// The OOM kills that a pod's status shows. It shows only each container's present run and the one before it.
import type { OomKill } from "../../api/analysis/container-recommendation.js";
import { runningContainers, type ContainerStatus } from "../../api/kubernetes/objects.js";
import { parseAmounts } from "../../units/resources.js";
import { secondsOf } from "../../units/time.js";
import { resizeRecordOf, type ResizeRecord } from "../resize/resize-record.js";
import type { PodRecord } from "./pod-record.js";

/** In Unix seconds. */
export function lastOomKillTime({ state, lastState }: ContainerStatus): number | undefined {
  const kill = [state?.terminated, lastState?.terminated].find((end) => end?.reason === "OOMKilled");
  const time = secondsOf(kill?.finishedAt);
  return Number.isNaN(time) ? undefined : time;
}

/**
 * The kills of the long-running containers, each at the size that the container had then. The status keeps a kill
 * through a resize; read at the new size, one kill would raise the recommendation again and again.
 */
export function oomKillsOf(pod: PodRecord): OomKill[] {
  return pod.statuses.flatMap((status) => {
    const time = lastOomKillTime(status);
    if (time === undefined) return [];
    const container = runningContainers(pod.spec).find(({ name }) => name === status.name);
    if (container === undefined) return [];
    const { resources = container.resources } = status;
    const [requestBytes, limitBytes] = [resources?.requests, resources?.limits].map(
      (list) => parseAmounts(list).memory,
    );
    return asItHappened({ pod: pod.name, container: status.name, time, requestBytes, limitBytes }, resizeRecordOf(pod));
  });
}

/** While a resize is on its way the status may show the new size already, so the smaller of the two counts. */
function asItHappened(kill: OomKill, record: ResizeRecord | undefined): OomKill {
  if (record === undefined) return kill;
  const { pod, container, time } = kill;
  const recorded = record.kills.find((each) => each.container === container && each.time === time);
  if (recorded !== undefined)
    return { pod, container, time, requestBytes: recorded.requestBytes, limitBytes: recorded.limitBytes };
  const before = record.from.get(container)?.memory;
  const wasInProgress = record.phase === "sent" || time <= record.since;
  if (before === undefined || !wasInProgress) return kill;
  const smaller = (shown: number | undefined, earlier = Infinity) => shown && Math.min(shown, Math.ceil(earlier));
  return {
    ...kill,
    requestBytes: smaller(kill.requestBytes, before.request),
    limitBytes: smaller(kill.limitBytes, before.limit),
  };
}
