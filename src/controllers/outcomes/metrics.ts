import { Counter, type Registry } from "prom-client";
import { scrapedGauge } from "../../runtime/gauge.js";
import { RESOURCES } from "../../units/resources.js";
import type { SizedKills } from "./kills.js";
import type { ContainerName, Standing } from "./standing.js";

type Labels = Record<string, string>;
type Sample = readonly [Labels, number | undefined];

const PER_CONTAINER = ["namespace", "owner_kind", "owner_name", "container"];

const labelsOf = ({ namespace, workload, container }: ContainerName): Labels => ({
  namespace,
  owner_kind: workload.kind,
  owner_name: workload.name,
  container,
});

/** Every series is worked out at the scrape, so none outlives its workload. */
export function registerOutcomes(
  registry: Registry,
  standings: () => ReadonlyMap<string, Standing>,
  kills: SizedKills,
): void {
  const gauge = (name: string, help: string, labelNames: string[], samplesOf: (standing: Standing) => Sample[]) =>
    scrapedGauge(registry, name, help, labelNames, (metric) => {
      for (const [labels, value] of [...standings().values()].flatMap(samplesOf)) {
        if (value !== undefined) metric.inc(labels, value);
      }
    });
  gauge("davit_sized_pods", "Pods in which the container has davit's requests.", PER_CONTAINER, (each) => [
    [labelsOf(each), each.pods],
  ]);
  const usageHelp = "Usage over request in the last 5 minutes, in the worst pod.";
  gauge("davit_sized_usage_ratio", usageHelp, [...PER_CONTAINER, "resource"], (each) =>
    RESOURCES.map((resource) => [{ ...labelsOf(each), resource }, each.usageRatio[resource]]),
  );
  const throttledHelp = "The share of CPU periods throttled in the last 5 minutes, in the worst pod.";
  gauge("davit_sized_throttled_ratio", throttledHelp, PER_CONTAINER, (each) => [[labelsOf(each), each.throttledRatio]]);
  const freedHelp = "Cores or bytes that sized pods request less than they would have.";
  gauge("davit_sized_freed", freedHelp, ["namespace", "resource"], ({ namespace, freed }) =>
    RESOURCES.map((resource) => [{ namespace, resource }, freed[resource]]),
  );
  const counter: Counter = new Counter({
    name: "davit_sized_oom_kills_total",
    help: "OOM kills of containers that had davit's requests.",
    labelNames: PER_CONTAINER,
    registers: [registry],
    collect() {
      counter.reset();
      // A series starts at zero, or `increase` would miss the first kill.
      for (const [key, name] of new Map<string, ContainerName>([...standings(), ...kills.counts])) {
        counter.inc(labelsOf(name), kills.countOf(key));
      }
    },
  });
}
