import type { QosRuleSpec, QualityProbe } from "../../api/ensurance/qos.js";
import { criterionOf, type Threshold } from "../qos/criterion.js";
import { MAX_RULES, ruleName } from "../qos/rules.js";
import { InputError, quote } from "../../units/errors.js";
import { MI } from "../../units/quantity.js";
import type { Findings } from "./findings.js";
import { checkActionName } from "./qos-fields.js";
import { checkLabelSelector } from "./selectors.js";

/** A DNS label, but with the underscores that Crane's own examples use. */
const RULE_NAME = /^[a-z0-9]([-_a-z0-9]{0,61}[a-z0-9])?$/;

/** `lists` holds an object's rules by the field that they are in. */
export function checkRules(
  lists: Readonly<Record<string, readonly QosRuleSpec[] | undefined>>,
  probe: QualityProbe | undefined,
  findings: Findings,
): void {
  const [first = "spec"] = Object.keys(lists);
  const rules = Object.entries(lists).flatMap(([list, specs = []]) =>
    specs.map((rule, index) => ({ rule, field: `${list}[${index}]` })),
  );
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

function checkThreshold({ metric, selector, watermark }: Threshold, field: string, findings: Findings): void {
  const slip = unitSlip(metric.unit, watermark);
  if (slip) findings.warn(`${field}.value`, `${metric.name} is in ${metric.unit}, so ${watermark} ${slip}`);
  const narrows = Object.keys(selector?.matchLabels ?? {}).length + (selector?.matchExpressions?.length ?? 0) > 0;
  if (narrows && metric.quantifier) {
    findings.warn(
      `${field}.selector`,
      `${metric.name} has no labels to match; remove it, and choose pods with a PodQOS`,
    );
  }
}

function unitSlip(unit: string, watermark: number): string | undefined {
  const times = (factor: number) => Number((factor * watermark).toPrecision(12));
  if (unit === "millicores" && watermark < 100)
    return `is nearly always passed; for ${watermark} cores write ${times(1000)}`;
  if (unit === "cores" && watermark >= 500) return `is hardly ever passed; for millicores write ${watermark}m`;
  if (unit === "bytes" && watermark < MI) return "is always passed; add a suffix such as Mi or Gi";
  if (unit === "percent" && watermark < 1) return `is under 1%; for ${times(100)}% write ${times(100)}`;
  if (unit === "percent" && watermark >= 100) return "is never passed; use less than 100";
  return undefined;
}
