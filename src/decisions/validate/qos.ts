// The kinds that hold rules. Their Rego is compiled elsewhere, since that takes another program.
import type { NodeQos, NodeQosPolicy, PodQosPolicy, QualityProbe } from "../../api/ensurance/qos.js";
import { quote } from "../../units/errors.js";
import type { Findings } from "./findings.js";
import { warnNotEnforced } from "./qos-fields.js";
import { checkRules } from "./qos-rules.js";
import { checkLabelSelector } from "./selectors.js";

const NODE_PROBE = "spec.nodeQualityProbe";
const NO_RULES = "is empty, so nothing is watched; add a rule";
const DEFAULT_CACHE_TTL_SECONDS = 60;

export function checkNodeQos({ spec }: NodeQos, findings: Findings): void {
  checkCommon(spec, NODE_PROBE, spec.nodeQualityProbe, findings);
  checkRules({ "spec.rules": spec.rules }, spec.nodeQualityProbe, findings);
  if (!spec.rules?.length) findings.warn("spec.rules", NO_RULES);
  const byRule = "use a rule on cpu_total_utilization with an action that throttles";
  warnNotEnforced("spec.elasticCpuLimit", spec.elasticCpuLimit, byRule, findings);
  for (const name of ["memLimit", "netLimits", "memoryCompression"] as const) {
    warnNotEnforced(`spec.${name}`, spec[name], "remove it", findings);
  }
}

export function checkNodeQosPolicy({ spec }: NodeQosPolicy, findings: Findings): void {
  checkCommon(spec, NODE_PROBE, spec.nodeQualityProbe, findings);
  checkRules({ "spec.objectiveEnsurances": spec.objectiveEnsurances }, spec.nodeQualityProbe, findings);
  if (!spec.objectiveEnsurances?.length) findings.warn("spec.objectiveEnsurances", NO_RULES);
}

export function checkPodQosPolicy({ spec }: PodQosPolicy, findings: Findings): void {
  const { objectiveEnsurances: plural, objectiveEnsurance: singular, qualityProbe } = spec;
  checkCommon(spec, "spec.qualityProbe", qualityProbe, findings);
  checkRules({ "spec.objectiveEnsurances": plural, "spec.objectiveEnsurance": singular }, qualityProbe, findings);
  if (!plural?.length && !singular?.length) findings.warn("spec.objectiveEnsurances", NO_RULES);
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
