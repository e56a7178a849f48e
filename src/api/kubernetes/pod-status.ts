import { secondsOf } from "../../units/time.js";
import type { ContainerStatus, Pod } from "./objects.js";

/** Whether a pod in this phase has stopped for good, and so holds nothing on its node. */
export const hasEnded = (phase: string | undefined): boolean => phase === "Succeeded" || phase === "Failed";

/** Init containers are included, since a native sidecar is one. */
export const containerStatuses = ({ status }: Pod): ContainerStatus[] => [
  ...(status?.containerStatuses ?? []),
  ...(status?.initContainerStatuses ?? []),
];

/** In Unix seconds. A status shows only the present run and the one before it. */
export function lastOomKillTime({ state, lastState }: ContainerStatus): number | undefined {
  const kill = [state?.terminated, lastState?.terminated].find((end) => end?.reason === "OOMKilled");
  const time = secondsOf(kill?.finishedAt);
  return Number.isNaN(time) ? undefined : time;
}
