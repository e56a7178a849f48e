// From a pod's own CPU and memory to lent capacity, and back.
import type { Container, Pod } from "../../src/api/kubernetes/objects.js";
import { ELASTIC_RESOURCES } from "../../src/api/names.js";
import {
  ELASTIC_RECORD,
  elasticRecordOf,
  recordedElasticRequest,
  type ElasticTotals,
} from "../../src/decisions/qos/elastic-amounts.js";
import { exactAmount } from "../../src/decisions/sizing/amounts.js";
import { combineLimits } from "../../src/decisions/sizing/limit-range.js";
import type { NamespaceRules } from "../../src/decisions/sizing/pod-rules.js";
import { readPodSize, withDefaults } from "../../src/decisions/sizing/read-pod.js";
import { requirementsByName } from "../../src/decisions/sizing/record.js";
import { isReadable } from "../../src/decisions/workloads/policy.js";
import type { Quantity } from "../../src/units/quantity.js";
import { formatAmount, RESOURCES, type Resource } from "../../src/units/resources.js";

type Side = "requests" | "limits";
/** New quantities by resource name; undefined removes one. */
type Changes = Readonly<Record<string, Quantity | undefined>>;

export interface Conversion {
  readonly pod: Pod;
  readonly loan: ElasticTotals;
  readonly record: string;
}

const perResource = (entry: (resource: Resource) => [string, Quantity | undefined]): Changes =>
  Object.fromEntries(RESOURCES.map(entry));
const WITHOUT_NATIVE = perResource((resource) => [resource, undefined]);
const WITHOUT_LENT = perResource((resource) => [ELASTIC_RESOURCES[resource], undefined]);

/** An empty list is left out, as the API server does. */
function changed(container: Container, changesOf: (container: Container, side: Side) => Changes): Container {
  const { requests: _, limits: __, ...others } = container.resources ?? {};
  const lists = (["requests", "limits"] as const).flatMap((side) => {
    const entries = Object.entries({ ...container.resources?.[side], ...changesOf(container, side) });
    const kept = entries.filter(([, quantity]) => quantity !== undefined);
    return kept.length === 0 ? [] : [[side, Object.fromEntries(kept)] as const];
  });
  return { ...container, resources: { ...others, ...Object.fromEntries(lists) } };
}

function rewritten(
  pod: Pod,
  record: string | undefined,
  changesOf: (container: Container, side: Side) => Changes,
): Pod {
  const { [ELASTIC_RECORD.key]: _, ...others } = pod.metadata.annotations ?? {};
  const annotations = record === undefined ? others : { ...others, [ELASTIC_RECORD.key]: record };
  const [containers, initContainers] = [pod.spec?.containers, pod.spec?.initContainers].map((list) =>
    list?.map((container) => changed(container, changesOf)),
  );
  return { ...pod, metadata: { ...pod.metadata, annotations }, spec: { ...pod.spec, containers, initContainers } };
}

/** The first container asks for the whole pod's loan: what the scheduler counts is the same wherever it stands. */
export function convertedPod(pod: Pod, { limitRanges }: NamespaceRules): Conversion {
  const size = withDefaults(readPodSize(pod.spec ?? {}), combineLimits(limitRanges.filter(isReadable)));
  const amounts = new Map(Object.entries(requirementsByName(size.containers)));
  const record = ELASTIC_RECORD.format(amounts);
  const loan = recordedElasticRequest(pod.spec, amounts);
  const lent = perResource((resource) => [
    ELASTIC_RESOURCES[resource],
    loan[resource] > 0 ? formatAmount(resource, loan[resource]) : undefined,
  ]);
  const first = pod.spec?.containers?.[0];
  const changesOf = (container: Container) => (container === first ? { ...WITHOUT_NATIVE, ...lent } : WITHOUT_NATIVE);
  return { pod: rewritten(pod, record, changesOf), loan, record };
}

/**
 * A converted pod as it was before, and any other as it is. Between two calls of the webhook, the API server fills in
 * a LimitRange's defaults again: those give way to the record, whereas any other amount was written on purpose.
 */
export function nativePod(pod: Pod, { limitRanges }: NamespaceRules): Pod {
  const record = elasticRecordOf(pod);
  if (record === undefined) return pod;
  const { defaultRequests, defaultLimits } = combineLimits(limitRanges.filter(isReadable));
  const defaults = { requests: defaultRequests, limits: defaultLimits };
  return rewritten(pod, undefined, ({ name, resources }, side) => ({
    ...WITHOUT_LENT,
    ...perResource((resource) => {
      const present = resources?.[side]?.[resource];
      const isOwn = present != null && exactAmount(resource, present) !== defaults[side][resource];
      return [resource, isOwn ? present : (record.get(name)?.[side]?.[resource] ?? present)];
    }),
  }));
}
