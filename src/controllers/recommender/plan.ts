import { matchesLabels } from "../../api/label-selector.js";
import { RULE_ANNOTATIONS } from "../../api/names.js";
import type { StringMap } from "../../api/objects.js";
import type { Reason } from "../../api/reason.js";
import type { RecommendationConfiguration } from "../../api/recommendation-configuration.js";
import type { RecommendationRule, ResourceSelector } from "../../api/recommendation-rule.js";
import { ADOPTION_TYPES, type AdoptionType } from "../../api/recommendation.js";
import { parseSettings, type Settings } from "../../recommend/settings.js";
import { parseDuration } from "../../units/duration.js";
import { Findings } from "../../validate/findings.js";
import { checkResourceSelector } from "../../validate/selectors.js";
import type { WorkloadView } from "./views.js";

export interface Selector extends ResourceSelector {
  readonly apiVersion: string;
}

/** A rule, read together with the configuration file. */
export interface Plan {
  readonly rule: RecommendationRule;
  /** Undefined for a rule that runs once. */
  readonly intervalSeconds: number | undefined;
  /** The entries that can be used. */
  readonly selectors: readonly Selector[];
  /** Kinds of which an entry cannot be used. Their Recommendations are kept until it is mended. */
  readonly blockedKinds: readonly string[];
  /** Undefined without a configuration file: every kind that makes pods is then accepted. */
  readonly accepted: readonly ResourceSelector[] | undefined;
  readonly config: StringMap;
  readonly settings: Settings;
  readonly adoptionType: AdoptionType;
}

const KEPT = "Its Recommendations stay as they are.";

/** There is no plan if the rule cannot run at all. A bad selector disables only itself. */
export function planRule(
  rule: RecommendationRule,
  configuration: RecommendationConfiguration | undefined,
): { plan: Plan | undefined; problems: Reason[] } {
  const { runInterval, recommenders } = rule.spec;
  const problems: Reason[] = recommenders
    .filter(({ name }) => name !== "Resource")
    .map(({ name }) => ({
      code: "RecommenderUnavailable",
      message: `davit does not run the ${name} recommender. ${KEPT}`,
    }));
  const attempt = <T>(code: string, field: string, parse: () => T) => {
    const findings = new Findings();
    const value = findings.attempt(field, parse);
    problems.push(...findings.errors.map((error) => ({ code, message: `${error}. ${KEPT}` })));
    return value;
  };
  const index = recommenders.findIndex(({ name }) => name === "Resource");
  const shared = configuration?.recommenders.find(({ name }) => name === "Resource");
  const config = index < 0 ? {} : { ...shared?.config, ...recommenders[index]?.config };
  const settings = attempt("InvalidConfig", `spec.recommenders[${index}].config`, () => parseSettings(config));
  const interval = attempt("FailedParseRunInterval", "spec.runInterval", () =>
    runInterval ? parseDuration(runInterval) : 0,
  );
  if (settings === undefined || interval === undefined) return { plan: undefined, problems };

  const accepted = configuration && (shared?.acceptedResources ?? []);
  const selectors: Selector[] = [];
  const blockedKinds: string[] = [];
  for (const [at, selector] of index < 0 ? [] : rule.spec.resourceSelectors.entries()) {
    const errors = selectorErrors(selector, `spec.resourceSelectors[${at}]`, accepted);
    problems.push(...errors.map((message) => ({ code: "FailedSelectResource", message })));
    if (errors.length > 0) blockedKinds.push(selector.kind);
    else selectors.push({ ...selector, apiVersion: selector.apiVersion ?? "" });
  }
  const adoption = rule.metadata.annotations?.[RULE_ANNOTATIONS.adoptionType];
  // A misspelt value must not annotate workloads whose owner meant to forbid just that.
  const adoptionType =
    adoption === undefined ? "StatusAndAnnotation" : (ADOPTION_TYPES.find((type) => type === adoption) ?? "Status");
  const intervalSeconds = interval > 0 ? Math.max(1, interval) : undefined;
  return {
    plan: { rule, intervalSeconds, selectors, blockedKinds, accepted, config, settings, adoptionType },
    problems,
  };
}

function selectorErrors(selector: ResourceSelector, field: string, accepted: Plan["accepted"]): string[] {
  const findings = new Findings();
  checkResourceSelector(selector, field, findings);
  if (findings.errors.length === 0 && accepted?.some((entry) => sameKind(entry, selector)) === false) {
    const remedy = "add it to acceptedResources in the RecommendationConfiguration (the chart's extraWorkloads does)";
    findings.error(
      field,
      `the Resource recommender does not accept ${selector.apiVersion} ${selector.kind}; ${remedy}`,
    );
  }
  return findings.errors;
}

const sameKind = (a: ResourceSelector, b: ResourceSelector) => a.kind === b.kind && a.apiVersion === b.apiVersion;

const matches = (selector: ResourceSelector, workload: WorkloadView) =>
  sameKind(selector, workload) &&
  (!selector.name || selector.name === workload.name) &&
  matchesLabels(selector.labelSelector, workload.labels);

export function coversNamespace({ rule }: Plan, namespace: string): boolean {
  const { any, matchNames } = rule.spec.namespaceSelector;
  return any === true || matchNames?.includes(namespace) === true;
}

/** A CronJob's Jobs and a Deployment's ReplicaSets come and go; where the rule selects their owner, it stands for them. */
function isStoodFor({ selectors }: Plan, { kind, owner }: WorkloadView): boolean {
  return (kind === "Job" || kind === "ReplicaSet") && selectors.some((selector) => selector.kind === owner?.kind);
}

export function selects(plan: Plan, workload: WorkloadView): boolean {
  return (
    coversNamespace(plan, workload.namespace) &&
    plan.selectors.some((selector) => matches(selector, workload)) &&
    (plan.accepted?.some((entry) => matches(entry, workload)) ?? true) &&
    !isStoodFor(plan, workload)
  );
}
