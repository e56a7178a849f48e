import type { OomKill } from "../../api/analysis/container-recommendation.js";
import { runningContainers, type ContainerStatus, type Pod } from "../../api/kubernetes/objects.js";
import { containerStatuses, lastOomKillTime } from "../../api/kubernetes/pod-status.js";
import { parseAmounts } from "../../units/resources.js";
import { trialOf, type Trial } from "./trial.js";

export const statusOf = (pod: Pod, container: string): ContainerStatus | undefined =>
  containerStatuses(pod).find(({ name }) => name === container);

/**
 * The kills that a pod's status shows, each at the size that the container had then. The status keeps a kill through
 * a resize; read at the new size, one kill would raise the advice again and again.
 */
export function oomKillsOf(pod: Pod): OomKill[] {
  const { name = "" } = pod.metadata;
  return runningContainers(pod.spec).flatMap(({ name: container, resources: wanted }) => {
    const status = statusOf(pod, container);
    const time = status && lastOomKillTime(status);
    if (status === undefined || time === undefined) return [];
    const { resources = wanted } = status;
    const [requestBytes, limitBytes] = [resources?.requests, resources?.limits].map(
      (list) => parseAmounts(list).memory,
    );
    return asItHappened({ pod: name, container, time, requestBytes, limitBytes }, trialOf(pod.metadata));
  });
}

/** While a resize is on its way the status may show the new size already, so the smaller of the two counts. */
function asItHappened(kill: OomKill, trial: Trial | undefined): OomKill {
  if (trial === undefined) return kill;
  const { pod, container, time } = kill;
  const recorded = trial.kills.find((each) => each.container === container && each.time === time);
  if (recorded !== undefined)
    return { pod, container, time, requestBytes: recorded.requestBytes, limitBytes: recorded.limitBytes };
  const before = trial.from.get(container)?.memory;
  const wasOnItsWay = trial.phase === "sent" || time <= trial.since;
  if (before === undefined || !wasOnItsWay) return kill;
  const smaller = (shown: number | undefined, earlier = Infinity) => shown && Math.min(shown, Math.ceil(earlier));
  return {
    ...kill,
    requestBytes: smaller(kill.requestBytes, before.request),
    limitBytes: smaller(kill.limitBytes, before.limit),
  };
}
