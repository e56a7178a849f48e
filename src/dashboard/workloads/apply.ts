// The command that applies a workload's recommendation. The author of a Recommendation must not be able to make it do more.
import { z } from "zod";
import { hasTarget, type WorkloadRecommendation } from "../../api/analysis/recommended-value.js";
import { json, parseOrUndefined } from "../../api/annotation.js";
import { groupOf, type RunningContainer } from "../../api/kubernetes/objects.js";
import { resourceResult } from "../../decisions/recommend/recommendation.js";
import type { StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import { parseAmounts, RESOURCES, type Resource } from "../../units/resources.js";
import { shellWord } from "../../units/text.js";
import type { WorkloadDetail } from "../wire.js";
import type { InventoryEntry } from "./inventory.js";

type Apply = WorkloadDetail["apply"];

/** An autoscaler that measures a resource against the workload's requests. */
export interface UtilizationTarget {
  readonly autoscaler: string;
  readonly resource: Resource;
}

const containerField = (field: string) =>
  z.string().regex(new RegExp(`^/spec/template/spec/(containers|initContainers)/\\d+/${field}$`));
const ResourcesPatch = z.array(
  z.union([
    z.strictObject({ op: z.literal("test"), path: containerField("name"), value: z.string() }),
    z.strictObject({ op: z.literal("add"), path: containerField("resources"), value: z.looseObject({}) }),
  ]),
);

const none = (...remarks: string[]): Apply => ({ remarks });

export function applyOf(
  entry: InventoryEntry,
  allowed: WorkloadRecommendation,
  utilizationTargets: readonly UtilizationTarget[],
): Apply {
  const { template, resolved } = entry;
  const { recommendation } = resolved;
  const targets = [...allowed.values()].filter(hasTarget);
  if (recommendation === undefined) return none("there is no recommendation to apply yet");
  if (targets.length === 0) return none("its policy allows no change");
  const apply =
    template === undefined ? ofCustomKind(entry, recommendation, allowed) : ofTemplate(entry, template, allowed);
  if (apply.command === undefined) return apply;
  const cautions = utilizationTargets
    .filter(({ resource }) => targets.some(({ target }) => target[resource] !== undefined))
    .map(
      ({ autoscaler, resource }) =>
        `${autoscaler} scales on ${resource} utilisation, so a new request moves the point at which it scales`,
    );
  return { ...apply, remarks: [...apply.remarks, ...cautions] };
}

/** Built from the template as it is now, which may have changed since the Recommendation was written. */
function ofTemplate(
  { namespace, kind, name }: InventoryEntry,
  template: readonly RunningContainer[],
  recommended: WorkloadRecommendation,
): Apply {
  const { status, reasons } = resourceResult(kind, template, recommended);
  const remarks = reasons.map(({ message }) => message);
  if (status.recommendedInfo === undefined) return none(...remarks);
  if (status.action !== "Patch") return none("its template already has the recommended requests");
  if (template.every(isGuaranteed))
    remarks.push("its pods are Guaranteed, and stay so only if the limits are set to the new requests too");
  return patchCommand(namespace, `${kind.toLowerCase()}/${name}`, ["-p", status.recommendedInfo], remarks);
}

function isGuaranteed({ resources }: RunningContainer): boolean {
  const [requests, limits] = [parseAmounts(resources?.requests), parseAmounts(resources?.limits)];
  return RESOURCES.every((each) => limits[each] !== undefined && (requests[each] ?? limits[each]) === limits[each]);
}

/** The template of a custom kind is not read here, so the stored patch serves, if it sets nothing but resources, and no bound or hold moves them. */
function ofCustomKind(
  { namespace, kind, name }: InventoryEntry,
  { target, object, resources }: StoredRecommendation,
  allowed: WorkloadRecommendation,
): Apply {
  const isMoved = [...resources].some(([container, each]) =>
    RESOURCES.some((r) => each.target[r] !== allowed.get(container)?.target[r]),
  );
  const patch = isMoved ? undefined : object.status?.recommendedInfo;
  const type = `${kind.toLowerCase()}.${groupOf(target.apiVersion)}`;
  const operations = /^[a-z][a-z0-9.-]*[a-z0-9]$/.test(type)
    ? parseOrUndefined(json(ResourcesPatch), patch)
    : undefined;
  if (operations === undefined) return none(`there is no patch for a ${kind}; set the requests where it is defined`);
  return patchCommand(namespace, `${type}/${name}`, ["--type=json", "-p", JSON.stringify(operations)], []);
}

function patchCommand(namespace: string, object: string, flags: readonly string[], remarks: readonly string[]): Apply {
  const command = ["kubectl", "patch", object, `--namespace=${namespace}`, ...flags].map(shellWord).join(" ");
  // A terminal acts on these before the shell sees any quote.
  return /\p{C}/u.test(command)
    ? none("there is no command, since a name holds control characters")
    : { command, remarks };
}
