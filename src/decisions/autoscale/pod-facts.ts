import type { Pod, StringMap } from "../../api/kubernetes/objects.js";
import { secondsOf } from "../../units/time.js";
import { requestsOf, type PodRequests } from "./requests.js";

/** What the HPA algorithm reads of a pod. Times are Unix seconds. */
export interface PodFacts {
  readonly name: string;
  readonly labels: StringMap;
  readonly phase: string | undefined;
  readonly deleting: boolean;
  readonly startTime: number | undefined;
  /** The Ready condition. */
  readonly ready: { readonly status: string; readonly since: number } | undefined;
  readonly requests: PodRequests;
}

export function podFacts({ metadata, spec, status }: Pod): PodFacts {
  const ready = status?.conditions?.find(({ type }) => type === "Ready");
  return {
    name: metadata.name ?? "",
    labels: metadata.labels ?? {},
    phase: status?.phase,
    deleting: metadata.deletionTimestamp !== undefined,
    startTime: status?.startTime ? secondsOf(status.startTime) : undefined,
    ready: ready && { status: ready.status, since: ready.lastTransitionTime ? secondsOf(ready.lastTransitionTime) : 0 },
    requests: requestsOf(spec),
  };
}
