import type { Gauge, Registry } from "prom-client";
import type { CapacityOffer } from "../../decisions/qos/reclaim.js";
import { scrapedGauge } from "../../runtime/gauge.js";
import { AMOUNT_PER_UNIT, RESOURCES, type Resource } from "../../units/resources.js";

export interface Standing {
  readonly offer: CapacityOffer;
  /** Millicores or bytes of ordinary work. */
  readonly usage: number | undefined;
}

const LABELS = { subcomponent: "node-resource-manager", step: "getExtResourceRecommended" };

/** Crane's names and units. A figure that is not known has no series. */
export function registerGauges(registry: Registry, standingOf: (resource: Resource) => Standing | undefined): void {
  const register = (suffix: string, help: string, labelNames: string[], fill: (gauge: Gauge) => void) =>
    scrapedGauge(registry, `crane_craneAgent_${suffix}`, help, labelNames, fill);
  const perResource = (suffix: string, help: string, valueOf: (offer: CapacityOffer, resource: Resource) => number) =>
    register(suffix, help, [...Object.keys(LABELS), "resourceName"], (gauge) => {
      for (const resourceName of RESOURCES) {
        const offer = standingOf(resourceName)?.offer;
        if (offer?.free !== undefined) gauge.set({ ...LABELS, resourceName }, valueOf(offer, resourceName));
      }
    });
  const usage = (suffix: string, help: string, resource: Resource) =>
    register(suffix, help, [], (gauge) => {
      const value = standingOf(resource)?.usage;
      if (value === undefined) gauge.remove();
      else gauge.set(value);
    });

  perResource(
    "node_resource_recommended",
    "Cores or bytes that are free to lend.",
    ({ free = 0 }, resource) => free / AMOUNT_PER_UNIT[resource],
  );
  perResource("node_resource_recommended_from", "1 if the forecast decides, 0 if local usage.", ({ source }) =>
    Number(source === "tsp"),
  );
  usage("node_cpu_cannot_be_reclaimed_seconds", "Millicores that ordinary work uses.", "cpu");
  usage("node_mem_cannot_be_reclaimed_seconds", "Bytes that ordinary work uses.", "memory");
}
