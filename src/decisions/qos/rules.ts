import type { StringMap } from "../../api/kubernetes/objects.js";
import {
  DEFAULT_COOL_DOWN_SECONDS,
  type AvoidanceAction,
  type PodQos,
  type QosRuleSpec,
} from "../../api/ensurance/qos.js";
import { NODE_QOS } from "../../api/resources.js";
import { isTrusted } from "../../api/trust.js";
import { InputError, quote } from "../../units/errors.js";
import { criterionOf, type Criterion } from "./criterion.js";
import { unquantified, type Metric } from "./metrics/metric.js";
import type { QosPod } from "./pod.js";
import { policiesFor, type Policy, type QosObjects } from "./policies.js";
import { selects } from "./selection.js";

export interface CpuThrottle {
  /** Both are fractions. */
  readonly floor: number;
  readonly step: number;
}

/** What a rule does besides disabling scheduling. */
export interface Action {
  readonly name: string;
  readonly coolDownSeconds: number;
  readonly cpuThrottle: CpuThrottle | undefined;
  readonly reclaimsCache: boolean;
  readonly eviction: { readonly terminationGracePeriodSeconds?: number | undefined } | undefined;
}

export interface Rule {
  /** Unique on the node. */
  readonly key: string;
  readonly name: string;
  readonly policy: Policy;
  readonly criterion: Criterion;
  readonly avoidanceThreshold: number;
  readonly restoreThreshold: number;
  readonly preview: boolean;
  readonly action: Action;
  /** The pods that its action may touch. */
  readonly candidates: readonly QosPod[];
  /** Why it does less than its author probably meant. */
  readonly warning: string | undefined;
}

export interface RuleSet {
  readonly policies: readonly Policy[];
  readonly rules: readonly Rule[];
  readonly pods: readonly QosPod[];
}

/** In one object. */
export const MAX_RULES = 100;
const DEFAULT_STEP_PERCENT = 20;

export const ruleName = ({ name }: QosRuleSpec, index: number): string => name || `rule-${index}`;

/** Everything that a tick needs from the API's objects. Compute it again when one of them changes. */
export function ruleSetFor(
  objects: QosObjects,
  nodeLabels: StringMap,
  pods: readonly QosPod[],
  trustedNamespaces: readonly string[],
): RuleSet {
  const policies = policiesFor(objects, nodeLabels, pods);
  const rules = policies.flatMap((policy) => {
    const { namespace } = policy;
    // A namespaced policy is a tenant's, and reaches other tenants' pods only where the administrator says so.
    const reachesAll = namespace === undefined || isTrusted(trustedNamespaces, namespace);
    const reached = reachesAll ? pods : pods.filter((pod) => pod.namespace === namespace);
    return policy.rules.slice(0, MAX_RULES).map((spec, index) => ruleOf(spec, index, policy, objects, reached));
  });
  return { policies, rules, pods };
}

function ruleOf(spec: QosRuleSpec, index: number, policy: Policy, objects: QosObjects, pods: readonly QosPod[]): Rule {
  const given = ruleName(spec, index);
  const repeated = policy.rules.slice(0, index).some((other, at) => ruleName(other, at) === given);
  const name = repeated ? `${given}#${index}` : given;
  const criterion = criterionOrFault(spec, policy);
  const found = objects.actions.find(({ metadata }) => metadata.name === spec.actionName);
  const allowed = allowance(spec.actionName, policy, objects.podQos);
  const { quantifier } = criterion.metric;
  return {
    key: `${policy.key}/${name}`,
    name,
    policy,
    criterion,
    avoidanceThreshold: Math.max(1, spec.avoidanceThreshold ?? 1),
    restoreThreshold: Math.max(1, spec.restoreThreshold ?? 1),
    preview: spec.strategy === "Preview",
    action: actionOf(spec.actionName, found?.spec ?? {}, criterion.metric),
    candidates: pods.filter((pod) => isExposed(pod, policy) && allowed(pod) && (quantifier?.includes?.(pod) ?? true)),
    warning: warningOf(spec.actionName, found, criterion.metric),
  };
}

function criterionOrFault(spec: QosRuleSpec, { probe, key }: Policy): Criterion {
  try {
    return criterionOf(spec, probe, key);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { type: "invalid", metric: unquantified("", ""), message: error.message };
  }
}

/** A pod that is Pending may be running its init containers. */
export const isRunning = ({ phase, containers }: QosPod): boolean =>
  phase === "Running" || (phase === "Pending" && containers.some(({ id }) => id !== undefined));

const isExposed = (pod: QosPod, policy: Policy) =>
  isRunning(pod) && pod.protection === undefined && !policy.pods?.includes(pod);

function allowance(actionName: string, policy: Policy, podQos: readonly PodQos[]): (pod: QosPod) => boolean {
  // The older kinds date from before PodQOS.
  if (podQos.length === 0 && policy.resource !== NODE_QOS) return (pod) => pod.qosClass === "BestEffort";
  const allowing = podQos.filter(({ spec }) => spec.allowedActions?.includes(actionName));
  return (pod) => allowing.some((object) => selects(object, pod));
}

const throttlesCpu = ({ throttle }: AvoidanceAction["spec"]) =>
  throttle !== undefined && (throttle.cpuThrottle !== undefined || throttle.memoryThrottle === undefined);

function actionOf(name: string, spec: AvoidanceAction["spec"], metric: Metric): Action {
  const { minCPURatio = 0, stepCPURatio } = spec.throttle?.cpuThrottle ?? {};
  const cpuThrottle = { floor: minCPURatio / 100, step: (stepCPURatio || DEFAULT_STEP_PERCENT) / 100 };
  const graceSeconds = spec.eviction?.terminationGracePeriodSeconds;
  const eviction = graceSeconds !== undefined && graceSeconds < 0 ? {} : spec.eviction;
  return {
    name,
    coolDownSeconds: spec.coolDownSeconds ?? DEFAULT_COOL_DOWN_SECONDS,
    cpuThrottle: throttlesCpu(spec) && metric.throttleable ? cpuThrottle : undefined,
    reclaimsCache: spec.throttle?.memoryThrottle?.forceGC === true && metric.quantifier?.figure !== "cpuMillis",
    eviction: metric.evictable ? eviction : undefined,
  };
}

function warningOf(name: string, action: AvoidanceAction | undefined, metric: Metric): string | undefined {
  if (!action) return `AvoidanceAction ${quote(name)} does not exist, so the rule only disables scheduling; create it`;
  if (action.spec.eviction && !metric.evictable) return `eviction cannot lower ${metric.name}, so no pod is evicted`;
  if (throttlesCpu(action.spec) && !metric.throttleable)
    return `a CPU quota cannot lower ${metric.name}, so no pod is throttled`;
  return undefined;
}
