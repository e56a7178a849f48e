// The messages between the Rego runner and its worker threads.
import type { WasmProgram } from "../../runtime/rego/compiler.js";

export type RegoResult =
  | { readonly state: "abnormal" | "healthy" }
  /** Not yet compiled, or not yet evaluated. */
  | { readonly state: "pending" }
  | { readonly state: "failed"; readonly cause: string };

export interface WorkerReply {
  readonly result: RegoResult;
  /** The policy exceeded its deadline or its memory limit. */
  readonly exceededLimits?: boolean;
}

export type WorkerRequest =
  | { readonly type: "load"; readonly id: number; readonly program: WasmProgram }
  | { readonly type: "evaluate"; readonly id: number; readonly inputJson: string; readonly nowMs: number }
  | { readonly type: "unload"; readonly id: number };

export const MEMORY_CAP_MIB = 16;

export const failed = (cause: string): RegoResult => ({ state: "failed", cause });
