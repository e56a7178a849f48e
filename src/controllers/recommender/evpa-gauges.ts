import type { Registry } from "prom-client";
import type { Evpa } from "../../api/autoscaling/evpa.js";
import { scrapedGauge } from "../../runtime/gauge.js";
import { InputError } from "../../units/errors.js";
import { AMOUNT_PER_UNIT, parseAmounts, RESOURCES, type Resource } from "../../units/resources.js";
import type { RecommenderState } from "./state.js";

const LABELS = ["apiversion", "owner_kind", "namespace", "owner_name", "container", "resource"];
const DIRECTIONS = [
  { direction: "up", sign: 1, side: "above" },
  { direction: "down", sign: -1, side: "below" },
];

/** By container, how far the target is above the template's request, in cores or bytes. */
function distances({ metadata, spec, status }: Evpa, resource: Resource, { inventory }: RecommenderState) {
  const { apiVersion = "", kind, name } = spec.targetRef;
  const { namespace = "" } = metadata;
  return (inventory.owners.get(namespace, spec.targetRef)?.containers ?? []).flatMap(
    ({ name: container, resources }) => {
      const advised = status?.recommendation?.containerRecommendations?.find(
        (each) => each.containerName === container,
      );
      const target = parseAmounts(advised?.target)[resource];
      const request = parseAmounts({ ...resources?.limits, ...resources?.requests })[resource];
      if (target === undefined || request === undefined) return [];
      const labels = { apiversion: apiVersion, owner_kind: kind, namespace, owner_name: name, container, resource };
      return { labels, distance: (target - request) / AMOUNT_PER_UNIT[resource] };
    },
  );
}

/** Crane's four gauges. A container has a series only for the direction in which its target lies. */
export function exportScaleGauges(registry: Registry, state: RecommenderState): void {
  for (const resource of RESOURCES) {
    for (const { direction, sign, side } of DIRECTIONS) {
      const name = `crane_autoscaling_effective_vpa_${resource}_scale_${direction}`;
      const help = `How far the advised ${resource} is ${side} the template's request.`;
      scrapedGauge(registry, name, help, LABELS, (gauge) => {
        for (const evpa of state.evpas.values()) {
          try {
            for (const { labels, distance } of distances(evpa, resource, state))
              if (sign * distance > 0) gauge.set(labels, sign * distance);
          } catch (error) {
            // A status that someone damaged is rewritten at once, and must not fail the scrape meanwhile.
            if (!(error instanceof InputError)) throw error;
          }
        }
      });
    }
  }
}
