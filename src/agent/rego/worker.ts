import { parentPort } from "node:worker_threads";
import { loadPolicy } from "@open-policy-agent/opa-wasm";
import { quote } from "../../units/errors.js";
import { failed, MEMORY_CAP_MIB, type WorkerReply, type WorkerRequest, type RegoResult } from "./protocol.js";
import { timeFunctions } from "../../runtime/rego/time-functions.js";

const PAGES_PER_MIB = 16;
const OUT_OF_MEMORY = /opa_malloc|maximum memory|unable to grow/i;
const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/conflict/, "two definitions of one rule hold with different values; make their conditions exclusive"],
  [/opa_bf_to_number|opa_arith_divide/, "guard each division, such as with count(x) > 0 before sum(x) / count(x)"],
];

const policies = new Map<number, (inputJson: string) => { result?: unknown }[]>();
let nowMs = 0;
const functions = timeFunctions(() => nowMs);

function resultOf(result: unknown): RegoResult {
  if (result === true) return { state: "abnormal" };
  // In Rego, a rule none of whose bodies holds is undefined.
  if (result === false || result === undefined) return { state: "healthy" };
  return failed(`abnormal is ${quote(JSON.stringify(result))}; make it true or false`);
}

/** The module throws strings and plain objects as well as errors. */
function replyToError(thrown: unknown): WorkerReply {
  const text = (thrown as { message?: string } | undefined)?.message ?? String(thrown);
  if (OUT_OF_MEMORY.test(text)) {
    const cause = `the policy needs more than ${MEMORY_CAP_MIB} MiB; aggregate in the query, or build smaller collections`;
    return { result: failed(cause), exceededLimits: true };
  }
  const remedy = REMEDIES.find(([pattern]) => pattern.test(text))?.[1];
  const detail = text.replace(/^\S*policy\.rego:\d+:\d+: /, "");
  return { result: failed(`the policy stopped: ${detail}${remedy === undefined ? "" : `; ${remedy}`}`) };
}

async function handle(request: Exclude<WorkerRequest, { type: "unload" }>): Promise<RegoResult> {
  if (request.type === "evaluate") {
    const evaluate = policies.get(request.id);
    if (evaluate === undefined) return failed("the policy is not loaded");
    nowMs = request.nowMs;
    return resultOf(evaluate(request.inputJson)[0]?.result);
  }
  const { wasm, entrypoint } = request.program;
  const policy = await loadPolicy(wasm, { initial: 5, maximum: MEMORY_CAP_MIB * PAGES_PER_MIB }, functions);
  policies.set(request.id, (inputJson) => policy.evaluate(new TextEncoder().encode(inputJson).buffer, entrypoint));
  return { state: "pending" };
}

parentPort?.on("message", (request: WorkerRequest) => {
  if (request.type === "unload") return void policies.delete(request.id);
  void handle(request)
    .then((result): WorkerReply => ({ result }), replyToError)
    .then((reply) => parentPort?.postMessage(reply));
});
