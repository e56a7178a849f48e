// Rewrites a pod's native CPU and memory as elastic resources, and back.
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
import { readPodSize, withDefaults } from "../../src/decisions/sizing/pod-size.js";
import { requirementsByName } from "../../src/decisions/sizing/record.js";
import { isReadable } from "../../src/decisions/workloads/policy.js";
import type { Quantity } from "../../src/units/quantity.js";
import { formatAmount, RESOURCES, type Resource } from "../../src/units/resources.js";

type Side = "requests" | "limits";
/** New quantities by resource name; undefined removes one. */
type Changes = Readonly<Record<string, Quantity | undefined>>;

export interface ElasticConversion {
  readonly pod: Pod;
  readonly elasticRequest: ElasticTotals;
  readonly record: string;
}

const perResource = (entry: (resource: Resource) => [string, Quantity | undefined]): Changes =>
  Object.fromEntries(RESOURCES.map(entry));
const WITHOUT_NATIVE = perResource((resource) => [resource, undefined]);
const WITHOUT_ELASTIC = perResource((resource) => [ELASTIC_RESOURCES[resource], undefined]);

/** An empty list is left out, as the API server does. */
function withResources(container: Container, changesOf: (container: Container, side: Side) => Changes): Container {
  const { requests: _, limits: __, ...others } = container.resources ?? {};
  const lists = (["requests", "limits"] as const).flatMap((side) => {
    const entries = Object.entries({ ...container.resources?.[side], ...changesOf(container, side) });
    const kept = entries.filter(([, quantity]) => quantity !== undefined);
    return kept.length === 0 ? [] : [[side, Object.fromEntries(kept)] as const];
  });
  return { ...container, resources: { ...others, ...Object.fromEntries(lists) } };
}

function rewritePod(
  pod: Pod,
  record: string | undefined,
  changesOf: (container: Container, side: Side) => Changes,
): Pod {
  const { [ELASTIC_RECORD.key]: _, ...others } = pod.metadata.annotations ?? {};
  const annotations = record === undefined ? others : { ...others, [ELASTIC_RECORD.key]: record };
  const [containers, initContainers] = [pod.spec?.containers, pod.spec?.initContainers].map((list) =>
    list?.map((container) => withResources(container, changesOf)),
  );
  return { ...pod, metadata: { ...pod.metadata, annotations }, spec: { ...pod.spec, containers, initContainers } };
}

/** The first container gets the whole pod's elastic request, since the scheduler counts only the sum. */
export function convertedPod(pod: Pod, { limitRanges }: NamespaceRules): ElasticConversion {
  const size = withDefaults(readPodSize(pod.spec ?? {}), combineLimits(limitRanges.filter(isReadable)));
  const amounts = new Map(Object.entries(requirementsByName(size.containers)));
  const record = ELASTIC_RECORD.format(amounts);
  const elasticRequest = recordedElasticRequest(pod.spec, amounts);
  const elastic = perResource((resource) => [
    ELASTIC_RESOURCES[resource],
    elasticRequest[resource] > 0 ? formatAmount(resource, elasticRequest[resource]) : undefined,
  ]);
  const first = pod.spec?.containers?.[0];
  const changesOf = (container: Container) =>
    container === first ? { ...WITHOUT_NATIVE, ...elastic } : WITHOUT_NATIVE;
  return { pod: rewritePod(pod, record, changesOf), elasticRequest, record };
}

/**
 * Undoes a conversion, and returns any other pod as it is. Between two invocations of the webhook, the API server
 * applies a LimitRange's defaults again. The recorded amounts replace those defaults, but not any other amount.
 */
export function nativePod(pod: Pod, { limitRanges }: NamespaceRules): Pod {
  const record = elasticRecordOf(pod);
  if (record === undefined) return pod;
  const { defaultRequests, defaultLimits } = combineLimits(limitRanges.filter(isReadable));
  const defaults = { requests: defaultRequests, limits: defaultLimits };
  return rewritePod(pod, undefined, ({ name, resources }, side) => ({
    ...WITHOUT_ELASTIC,
    ...perResource((resource) => {
      const current = resources?.[side]?.[resource];
      const isOwn = current != null && exactAmount(resource, current) !== defaults[side][resource];
      return [resource, isOwn ? current : (record.get(name)?.[side]?.[resource] ?? current)];
    }),
  }));
}
