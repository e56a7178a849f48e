// What passes between the Rego runner and its threads.
import type { Program } from "../../runtime/rego/compiler.js";

export type Verdict =
  | { readonly state: "abnormal" | "healthy" }
  /** Not yet compiled, or not yet evaluated. */
  | { readonly state: "pending" }
  | { readonly state: "failed"; readonly cause: string };

export interface Answer {
  readonly verdict: Verdict;
  /** The policy went past its deadline or its memory. */
  readonly ranAway?: boolean;
}

export type Request =
  | { readonly type: "load"; readonly id: number; readonly program: Program }
  | { readonly type: "evaluate"; readonly id: number; readonly inputJson: string; readonly nowMs: number }
  | { readonly type: "forget"; readonly id: number };

export const MEMORY_CAP_MIB = 16;

export const failed = (cause: string): Verdict => ({ state: "failed", cause });
