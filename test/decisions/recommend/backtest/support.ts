import type { OomKill } from "../../../../src/api/analysis/container-recommendation.js";
import type { ResourceTask } from "../../../../src/controllers/recommender/containers.js";
import type { RecommenderSettings } from "../../../../src/decisions/recommend/settings.js";
import { RESOURCES } from "../../../../src/units/resources.js";
import type { WorkloadSeries } from "../../../../src/usage/series.js";
import { samplesOf, type Run } from "../usage.js";

/** The runs as the series of one container. */
export function seriesOf(runs: Run[], given: Partial<WorkloadSeries> = {}): WorkloadSeries[] {
  return runs.flatMap((run) =>
    RESOURCES.flatMap((resource) => {
      const samples = samplesOf([run]).filter(([each]) => each === resource);
      if (samples.length === 0) return [];
      const [times, values] = [samples.map(([, , time]) => time), samples.map(([, , , value]) => value)];
      return {
        namespace: "shop",
        workload: "web",
        container: "app",
        pod: samples[0][1],
        resource,
        times,
        values,
        ...given,
      };
    }),
  );
}

/** What the recommender needs to size a workload with the one container `app`. */
export const taskOf = (settings: RecommenderSettings, oomKills: OomKill[] = []) =>
  ({
    assignment: { settings },
    workload: { containers: [{ name: "app" }] },
    pods: [],
    injected: [],
    integerCpu: [],
    oomKills,
  }) as unknown as ResourceTask;
