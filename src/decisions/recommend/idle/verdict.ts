import type { Reason } from "../../../api/reason.js";

export type Verdict =
  /** `description` is Crane's sentence, which scripts match. */
  | { readonly state: "idle"; readonly description: string; readonly reasons: readonly Reason[] }
  | { readonly state: "in-use" | "unknown"; readonly reasons: readonly [Reason] };

export const idle = (description: string, ...reasons: Reason[]): Verdict => ({ state: "idle", description, reasons });
export const inUse = (code: string, message: string): Verdict => ({ state: "in-use", reasons: [{ code, message }] });
export const unknown = (code: string, message: string): Verdict => ({ state: "unknown", reasons: [{ code, message }] });

/** The API's objects do not settle it. This is the verdict unless a history can be read. */
export const NEEDS_HISTORY = unknown("NoPrometheus", "the thresholds need a week's history; give davit a Prometheus");
