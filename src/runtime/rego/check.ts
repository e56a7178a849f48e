import { NodeQualityProbeSchema } from "../../api/ensurance/qos-rule.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { Findings } from "../../decisions/validate/findings.js";
import { checkProbe } from "../../decisions/validate/probe.js";
import { checkShape } from "../../decisions/validate/shape.js";
import { isRecord } from "../../units/collections.js";
import { MAX_POLICY_LENGTH, MAX_REGO_RULES, type RegoCompiler } from "./compiler.js";
import { describeError, regoMetricsOf } from "./compile-errors.js";
import { lintRego } from "./lint.js";

const RULE_LISTS = ["rules", "objectiveEnsurances", "objectiveEnsurance"];

function policiesOf(spec: Record<string, unknown>): { field: string; policy: string }[] {
  return RULE_LISTS.flatMap((list) => {
    const rules: unknown[] = Array.isArray(spec[list]) ? spec[list] : [];
    return rules.flatMap((rule, index) => {
      const policy = isRecord(rule) ? rule.policy : undefined;
      return typeof policy === "string" && policy !== "" ? [{ field: `spec.${list}[${index}].policy`, policy }] : [];
    });
  });
}

/** Returns the names of the probe's metrics. Undefined if the probe is malformed, which the schema check reports. */
function checkProbeOf(spec: Record<string, unknown>, findings: Findings): string[] | undefined {
  const ofPods = spec.nodeQualityProbe == null;
  const field = ofPods ? "qualityProbe" : "nodeQualityProbe";
  const probe = checkShape(NodeQualityProbeSchema, spec[field] ?? {}, new Findings());
  if (probe?.prometheus) checkProbe(probe.prometheus, `spec.${field}.prometheus`, ofPods, findings);
  return probe && (probe.prometheus?.metrics ?? []).map(({ name }) => name);
}

/** Checks the Rego of a QoS object, and the probe that feeds it. If `opa` is unavailable, that is only a warning. */
export async function checkRego(
  object: Partial<KubeObject> & { readonly spec?: unknown },
  compiler: Pick<RegoCompiler, "compile">,
): Promise<Findings> {
  const findings = new Findings();
  const { apiVersion, spec } = object;
  if (typeof apiVersion !== "string" || !apiVersion.startsWith("ensurance.crane.io/") || !isRecord(spec))
    return findings;
  const policies = policiesOf(spec);
  if (policies.length > MAX_REGO_RULES) {
    findings.error("spec", `a node evaluates at most ${MAX_REGO_RULES} Rego rules; merge some`);
    return findings;
  }
  const probed = checkProbeOf(spec, findings);
  const known = regoMetricsOf(probed ?? []);
  for (const { field, policy } of policies) {
    const compilation = await compiler.compile(policy);
    if (compilation.outcome === "unavailable") findings.warn(field, `it was not compiled: ${compilation.cause}`);
    if (compilation.outcome === "refused") {
      for (const error of compilation.errors) findings.error(field, describeError(error, policy, known));
    }
    if (probed === undefined || policy.length > MAX_POLICY_LENGTH) continue;
    for (const { severity, message } of lintRego(policy, known)) {
      if (severity === "error") findings.error(field, message);
      else findings.warn(field, message);
    }
  }
  return findings;
}
