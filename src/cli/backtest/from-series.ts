import type { MinReplicasSettings } from "../../decisions/recommend/backtest/methods.js";
import { periodWithin } from "../../decisions/recommend/backtest/period.js";
import { ContainerReplay } from "../../decisions/recommend/backtest/replay.js";
import { groupBy } from "../../units/collections.js";
import type { WorkloadSeries } from "../../usage/series.js";
import { workloadKey } from "../recommend/advice.js";
import { firstTime, latestRequests, newestTime, splitWorkload } from "../recommend/from-series.js";
import type { Replay } from "./report.js";

/** Replays every container in whole series, as files give them. */
export function replaySeries(all: readonly WorkloadSeries[], settings: MinReplicasSettings, days?: number): Replay {
  const oldest = all.reduce((time, series) => Math.min(time, firstTime(series)), Infinity);
  const period = periodWithin(oldest, newestTime(all), days);
  const replayed = groupBy(all, workloadKey).flatMap((ofWorkload) => {
    const { containers, containersInPod } = splitWorkload(ofWorkload);
    return containers.map((series) => {
      const [{ namespace, kind, workload, container }] = series;
      const replay = new ContainerReplay({ requests: latestRequests(series), containersInPod }, settings, period);
      for (const each of series) replay.add(each.resource, each);
      return { namespace, kind, workload, container, ...replay.finish() };
    });
  });
  return { period, containers: replayed };
}
