// What the recommenders compute from the record of a pod.
import type { OomKill } from "../../api/analysis/container-recommendation.js";
import { requestMillis, type PodRequests } from "../../decisions/autoscale/requests.js";
import type { ReplicaPod } from "../../decisions/recommend/replicas/preconditions.js";
import { oomKillsOf } from "../../decisions/workloads/oom-kills.js";
import { hasEnded, type PodRecord } from "../../decisions/workloads/pod-record.js";
import { memoize } from "../../units/intern.js";
import { RESOURCES } from "../../units/resources.js";

export interface PodView extends ReplicaPod {
  readonly name: string;
  readonly containers: readonly string[];
  readonly oomKills: readonly OomKill[];
}

const summarise = memoize((requests: PodRequests) => {
  const [cpuMillis, memoryMillis] = RESOURCES.map((resource) => requestMillis(requests, resource));
  return {
    containers: requests.containers.map(({ name }) => name),
    requests: { cpu: cpuMillis && cpuMillis / 1000, memory: memoryMillis && memoryMillis / 1000 },
  };
});

export function viewPod(pod: PodRecord): PodView {
  const { name, created, deleting, phase, ready } = pod;
  return {
    name,
    created,
    oomKills: oomKillsOf(pod),
    ended: deleting || hasEnded(phase),
    readySince: ready?.status === "True" ? ready.since : undefined,
    ...summarise(pod.requests),
  };
}
