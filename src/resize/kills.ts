import type { OomKill } from "../api/advice.js";
import { runningContainers, type ContainerStatus, type Pod } from "../api/objects.js";
import { parseAmounts } from "../units/resources.js";
import { trialOf } from "./trial.js";

export const statusOf = ({ status }: Pod, container: string): ContainerStatus | undefined =>
  [...(status?.containerStatuses ?? []), ...(status?.initContainerStatuses ?? [])].find(
    ({ name }) => name === container,
  );

/**
 * The kills that a pod's status shows, each at the size that the container had then. The status keeps a kill through
 * a resize; read at the new size, one kill would raise the advice again and again.
 */
export function oomKillsOf(pod: Pod): OomKill[] {
  const { name = "" } = pod.metadata;
  return runningContainers(pod.spec).flatMap(({ name: container, resources: wanted }) => {
    const { state, lastState, resources = wanted } = statusOf(pod, container) ?? {};
    const kill = [state?.terminated, lastState?.terminated].find((end) => end?.reason === "OOMKilled");
    const time = Date.parse(kill?.finishedAt ?? "") / 1000;
    if (Number.isNaN(time)) return [];
    const earlier = trialOf(pod.metadata)?.kills.find((each) => each.container === container && each.time === time);
    const { requestBytes, limitBytes } = earlier ?? {
      requestBytes: parseAmounts(resources?.requests).memory,
      limitBytes: parseAmounts(resources?.limits).memory,
    };
    return { pod: name, container, time, requestBytes, limitBytes };
  });
}
