import type { Logger } from "../src/runtime/log.js";
import { messageOf } from "../src/units/errors.js";
import type { Binder } from "./binder.js";
import type { BindArgs } from "./protocol.js";

export interface BindResult {
  readonly outcome: "answered" | "refused" | "error";
  /** For the scheduler, which tries the pod again unless this is empty. */
  readonly error: string;
}

/** Unlike the other verbs, this one fails closed: a pinned pod waits rather than share its CPUs. */
export async function answerBind(args: BindArgs, binder: Binder | undefined, log: Logger): Promise<BindResult> {
  if (binder === undefined) return { outcome: "refused", error: "this extender reads a snapshot, and binds no pod" };
  try {
    const refusal = await binder.bind(args);
    return refusal === undefined ? { outcome: "answered", error: "" } : { outcome: "refused", error: refusal };
  } catch (err) {
    log.warn({ err, namespace: args.namespace, pod: args.name, node: args.node }, "cannot bind a pod");
    return { outcome: "error", error: `davit could not bind the pod: ${messageOf(err)}` };
  }
}
