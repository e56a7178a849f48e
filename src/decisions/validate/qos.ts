// The kinds that hold rules. Their Rego is compiled elsewhere, since that takes another program.
import type { NodeQos, NodeQosPolicy, PodQosPolicy, QosRuleSpec, QualityProbe } from "../../api/ensurance/qos.js";
import { InputError, quote } from "../../units/errors.js";
import { MI } from "../../units/quantity.js";
import { criterionOf, type ThresholdCriterion } from "../qos/criterion.js";
import { MAX_RULES, ruleName } from "../qos/rules.js";
import type { Findings } from "./findings.js";
import { checkActionName, warnNotEnforced } from "./qos-actions.js";
import { checkLabelSelector } from "./selectors.js";

const NODE_PROBE = "spec.nodeQualityProbe";
const DEFAULT_CACHE_TTL_SECONDS = 60;

export function checkNodeQos({ spec }: NodeQos, findings: Findings): void {
  checkCommon(spec, NODE_PROBE, spec.nodeQualityProbe, findings);
  checkRules({ "spec.rules": spec.rules }, spec.nodeQualityProbe, findings);
  const byRule = "use a rule on cpu_total_utilization with an action that throttles";
  warnNotEnforced("spec.elasticCpuLimit", spec.elasticCpuLimit, byRule, findings);
  for (const name of ["memLimit", "netLimits", "memoryCompression"] as const) {
    warnNotEnforced(`spec.${name}`, spec[name], "remove it", findings);
  }
}

export function checkNodeQosPolicy({ spec }: NodeQosPolicy, findings: Findings): void {
  checkCommon(spec, NODE_PROBE, spec.nodeQualityProbe, findings);
  checkRules({ "spec.objectiveEnsurances": spec.objectiveEnsurances }, spec.nodeQualityProbe, findings);
}

export function checkPodQosPolicy({ spec }: PodQosPolicy, findings: Findings): void {
  const { objectiveEnsurances: plural, objectiveEnsurance: singular, qualityProbe } = spec;
  checkCommon(spec, "spec.qualityProbe", qualityProbe, findings);
  checkRules({ "spec.objectiveEnsurances": plural, "spec.objectiveEnsurance": singular }, qualityProbe, findings);
}

function checkCommon(
  { selector }: Pick<NodeQos["spec"], "selector">,
  field: string,
  probe: QualityProbe | undefined,
  findings: Findings,
): void {
  checkLabelSelector(selector, "spec.selector", findings);
  const { httpGet, nodeLocalGet, prometheus, timeoutSeconds } = probe ?? {};
  if (httpGet) checkHttpGet(httpGet, `${field}.httpGet`, findings);
  if (timeoutSeconds !== undefined && timeoutSeconds < 0) {
    findings.error(`${field}.timeoutSeconds`, `${timeoutSeconds} is negative; remove it, or give seconds`);
  } else if (timeoutSeconds && !prometheus) {
    warnNotEnforced(`${field}.timeoutSeconds`, timeoutSeconds, "it applies only to a prometheus probe", findings);
  }
  // The API server fills the default in, so only another value is the author's.
  const ttlSeconds = nodeLocalGet?.localCacheTTLSeconds;
  if (ttlSeconds !== DEFAULT_CACHE_TTL_SECONDS) {
    warnNotEnforced(
      `${field}.nodeLocalGet.localCacheTTLSeconds`,
      ttlSeconds,
      "samples are taken on every tick",
      findings,
    );
  }
}

function checkHttpGet(httpGet: NonNullable<QualityProbe["httpGet"]>, field: string, findings: Findings): void {
  const { port, scheme = "HTTP", httpHeaders = [] } = httpGet;
  warnNotEnforced(field, httpGet, "have Prometheus scrape the endpoint, and use a prometheus probe", findings);
  if (typeof port === "number" ? port < 1 || port > 65_535 : !/^[-a-z0-9]{1,15}$/.test(port)) {
    findings.error(`${field}.port`, `${quote(port)} is not a port; use 1 to 65535, or a port's name`);
  }
  if (scheme !== "HTTP" && scheme !== "HTTPS")
    findings.error(`${field}.scheme`, `${quote(scheme)} is not allowed; use HTTP or HTTPS`);
  for (const [index, { name }] of httpHeaders.entries()) {
    if (/^[-A-Za-z0-9]+$/.test(name)) continue;
    findings.error(`${field}.httpHeaders[${index}].name`, `${quote(name)} is not a header; use letters, digits and -`);
  }
}

/** A DNS label, but with the underscores that Crane's own examples use. */
const RULE_NAME = /^[a-z0-9]([-_a-z0-9]{0,61}[a-z0-9])?$/;

/** `lists` holds an object's rules by the field that they are in. */
function checkRules(
  lists: Readonly<Record<string, readonly QosRuleSpec[] | undefined>>,
  probe: QualityProbe | undefined,
  findings: Findings,
): void {
  const [first = "spec"] = Object.keys(lists);
  const rules = Object.entries(lists).flatMap(([list, specs = []]) =>
    specs.map((rule, index) => ({ rule, field: `${list}[${index}]` })),
  );
  if (rules.length === 0) findings.warn(first, "is empty, so nothing is watched; add a rule");
  if (rules.length > MAX_RULES)
    return findings.error(first, `has ${rules.length} rules; split the object to stay within ${MAX_RULES}`);
  const names = new Set<string>();
  for (const [index, { rule, field }] of rules.entries()) {
    const name = ruleName(rule, index);
    if (!RULE_NAME.test(name))
      findings.error(`${field}.name`, `${quote(name)} is not valid; use up to 63 of a-z, 0-9, - and _`);
    else if (names.has(name)) findings.error(`${field}.name`, `${quote(name)} is used twice; rename one`);
    names.add(name);
    checkRule(rule, field, probe, findings);
  }
}

function checkRule(rule: QosRuleSpec, field: string, probe: QualityProbe | undefined, findings: Findings): void {
  checkActionName(rule.actionName, `${field}.actionName`, findings);
  for (const threshold of ["avoidanceThreshold", "restoreThreshold"] as const) {
    const ticks = rule[threshold] ?? 1;
    if (ticks < 1) findings.error(`${field}.${threshold}`, `${ticks} is not a count of ticks; use 1 or more`);
  }
  checkLabelSelector(rule.metricRule?.selector, `${field}.metricRule.selector`, findings);
  try {
    const criterion = criterionOf(rule, probe, "");
    if (criterion.type === "threshold") checkThreshold(criterion, `${field}.metricRule`, findings);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const [, inner, problem = error.message] = /^([\w.]+): (.*)$/s.exec(error.message) ?? [];
    findings.error(inner ? `${field}.${inner}` : field, problem);
  }
}

function checkThreshold({ metric, selector, watermark }: ThresholdCriterion, field: string, findings: Findings): void {
  const mistake = likelyUnitMistake(metric.unit, watermark);
  if (mistake) findings.warn(`${field}.value`, `${metric.name} is in ${metric.unit}, so ${watermark} ${mistake}`);
  const narrows = Object.keys(selector?.matchLabels ?? {}).length + (selector?.matchExpressions?.length ?? 0) > 0;
  if (narrows && metric.quantifier) {
    findings.warn(
      `${field}.selector`,
      `${metric.name} has no labels to match; remove it, and choose pods with a PodQOS`,
    );
  }
}

function likelyUnitMistake(unit: string, watermark: number): string | undefined {
  const times = (factor: number) => Number((factor * watermark).toPrecision(12));
  if (unit === "millicores" && watermark < 100)
    return `is nearly always passed; for ${watermark} cores write ${times(1000)}`;
  if (unit === "cores" && watermark >= 500) return `is hardly ever passed; for millicores write ${watermark}m`;
  if (unit === "bytes" && watermark < MI) return "is always passed; add a suffix such as Mi or Gi";
  if (unit === "percent" && watermark < 1) return `is under 1%; for ${times(100)}% write ${times(100)}`;
  if (unit === "percent" && watermark >= 100) return "is never passed; use less than 100";
  return undefined;
}
