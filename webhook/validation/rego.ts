import type { KubeObject } from "../../src/api/kubernetes/objects.js";
import { checkRego } from "../../src/runtime/rego/check.js";
import { RegoCompiler, type RegoCompilation } from "../../src/runtime/rego/compiler.js";
import type { Findings } from "../../src/decisions/validate/findings.js";

/** Within the chart's 3 s, after which the API server would drop the other checks' findings too. */
const PATIENCE_MS = 2500;
const LATE: RegoCompilation = {
  outcome: "unavailable",
  cause: "opa took too long; apply it again, or run davit check",
};

const compiler = new RegoCompiler();

export async function checkRegoInTime(object: Partial<KubeObject>): Promise<Findings> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<RegoCompilation>((resolve) => (timer = setTimeout(resolve, PATIENCE_MS, LATE)));
  try {
    return await checkRego(object, { compile: (policy) => Promise.race([compiler.compile(policy), late]) });
  } finally {
    clearTimeout(timer);
  }
}
