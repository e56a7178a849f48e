import type { PrometheusProbe } from "../../api/ensurance/qos.js";
import { checkQuery } from "../promql/confine.js";
import { fieldReader, fillQuery, parseIntervalSeconds, parseTarget, PROBE_LIMITS } from "../qos/probe-query.js";
import { quote } from "../../units/errors.js";
import type { Findings } from "./findings.js";

const IDENTIFIER = /^[A-Za-z_]\w*$/;
const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\])$/;
const SAME_FOR_ALL_PODS = ["spec.nodeName", "metadata.namespace"];

/** `ofPods` is for a PodQOSEnsurancePolicy. */
export function checkProbe(probe: PrometheusProbe, field: string, ofPods: boolean, findings: Findings): void {
  const { metrics = [], targets = [], variables = [] } = probe;
  findings.attempt(`${field}.queryInterval`, () => parseIntervalSeconds(probe.queryInterval));
  checkTargets(targets, `${field}.targets`, ofPods, findings);
  if (metrics.length === 0) findings.warn(`${field}.metrics`, "there is none, so the probe asks nothing; add one");
  if (metrics.length > PROBE_LIMITS.metrics) {
    return findings.error(`${field}.metrics`, `there are over ${PROBE_LIMITS.metrics}; split the policy`);
  }
  checkNames(metrics, `${field}.metrics`, findings);
  checkNames(variables, `${field}.variables`, findings);
  const samples = new Map<string, string[]>();
  variables.forEach(({ name, valueFrom: { fieldRef } }, index) => {
    findings.attempt(`${field}.variables[${index}].valueFrom.fieldRef.fieldPath`, () =>
      fieldReader(fieldRef.fieldPath),
    );
    samples.set(name, ofPods && !SAME_FOR_ALL_PODS.includes(fieldRef.fieldPath) ? ["a", "b"] : ["a"]);
  });
  metrics.forEach(({ name, query }, index) => {
    const place = `${field}.metrics[${index}]`;
    if (name === "crane") findings.error(`${place}.name`, "input.crane holds the built-in metrics; choose another");
    findings.attempt(`${place}.query`, () => checkQuery(fillQuery(query, samples)));
    const [, variable] = /\binstance\s*=~?\s*"(\$\{?\w+\}?)"/.exec(query) ?? [];
    if (variable !== undefined) {
      findings.warn(`${place}.query`, `instance usually ends in a port; write instance=~"${variable}(:[0-9]+)?"`);
    }
  });
}

function checkTargets(targets: readonly string[], field: string, ofPods: boolean, findings: Findings): void {
  if (targets.length > PROBE_LIMITS.targets) {
    return findings.error(field, `there are over ${PROBE_LIMITS.targets}; name a Service in front of them`);
  }
  targets.forEach((target, index) => {
    const address = findings.attempt(`${field}[${index}]`, () => parseTarget(target));
    if (address === undefined || !LOOPBACK.test(new URL(address).hostname)) return;
    const remedy = "name Prometheus' Service, or leave targets out to use the agent's --prometheus";
    findings.warn(`${field}[${index}]`, `${quote(target)} is each agent's own address; ${remedy}`);
  });
  if (ofPods && targets.length > 0) {
    findings.warn(field, "they are used only if the agent's --probe-targets lists them; otherwise its --prometheus is");
  }
}

function checkNames(named: readonly { name: string }[], field: string, findings: Findings): void {
  const seen = new Set<string>();
  named.forEach(({ name }, index) => {
    const place = `${field}[${index}].name`;
    if (!IDENTIFIER.test(name)) findings.error(place, `${quote(name)} is not a name; use letters, digits and _`);
    else if (seen.has(name)) findings.error(place, `${quote(name)} is used twice; rename one`);
    seen.add(name);
  });
}
