import type { Reason } from "../api/reason.js";
import type { TickDecision } from "../decisions/qos/engine.js";
import type { RuleStatus } from "../decisions/qos/evaluate.js";
import type { QosRule } from "../decisions/qos/rules.js";
import type { Marks } from "./node-marks.js";

/** `recovering` no longer fires, but still throttles or cools down. */
export type Standing = "quiet" | "firing" | "preview" | "recovering" | "failed" | "no-data";

export interface Notice {
  readonly type: "Normal" | "Warning";
  readonly reason: Reason;
}

interface Entry {
  rule: QosRule;
  shown: Standing;
  /** Consecutive ticks on which the rule stood otherwise than shown. */
  ticksApart: number;
  warning: string | undefined;
}

/** A rule that flickers around its watermark must not cost a write a tick, so only its start shows at once. */
const TICKS_TO_SETTLE = 5;
const fires = (standing: Standing) => standing === "firing" || standing === "preview";

function standingOf({ rule, firing, verdict }: RuleStatus, taintedBy: readonly QosRule[]): Standing {
  if (verdict.state === "failed") return "failed";
  if (verdict.state === "unknown") return "no-data";
  if (firing) return rule.preview ? "preview" : "firing";
  return taintedBy.includes(rule) ? "recovering" : "quiet";
}

/** The first two start with Crane's words. */
function noticeOf({ rule, verdict }: RuleStatus, from: Standing, to: Standing): Notice | undefined {
  const subject = `${rule.policy.name}/${rule.name}`;
  const detail = `action ${rule.action.name}${rule.preview ? " (Preview)" : ""}: ${verdict.message}`;
  const warn = (code: string, message: string): Notice => ({ type: "Warning", reason: { code, message } });
  if (fires(to)) return warn("AvoidanceTriggered", `${subject} triggered ${detail}`);
  if (to === "failed") return warn("RuleFailed", `${rule.key}: ${verdict.message}`);
  if (to === "no-data") return warn("RuleWithoutData", `${rule.key}: ${verdict.message}`);
  if (!fires(from)) return undefined;
  return { type: "Normal", reason: { code: "RestoreTriggered", message: `${subject} restored ${detail}` } };
}

/** What users are shown of the node's rules. */
export class RuleBoard {
  #entries = new Map<string, Entry>();
  #taintedBy: readonly QosRule[] = [];

  /** Returns the events for the Node. */
  update({ statuses, taintedBy }: Pick<TickDecision, "statuses" | "taintedBy">): Notice[] {
    const entries = new Map<string, Entry>();
    const notices: Notice[] = [];
    for (const status of statuses) {
      const { rule } = status;
      const entry = this.#entries.get(rule.key) ?? { rule, shown: "quiet", ticksApart: 0, warning: undefined };
      entries.set(rule.key, entry);
      if (rule.warning !== undefined && rule.warning !== entry.warning) {
        notices.push({ type: "Warning", reason: { code: "RuleLimited", message: `${rule.key}: ${rule.warning}` } });
      }
      [entry.rule, entry.warning] = [rule, rule.warning];
      const standing = standingOf(status, taintedBy);
      entry.ticksApart = standing === entry.shown ? 0 : entry.ticksApart + 1;
      if (entry.ticksApart < (fires(standing) ? 1 : TICKS_TO_SETTLE)) continue;
      const notice = noticeOf(status, entry.shown, standing);
      if (notice) notices.push(notice);
      [entry.shown, entry.ticksApart] = [standing, 0];
    }
    [this.#entries, this.#taintedBy] = [entries, taintedBy];
    return notices;
  }

  marks(): Marks {
    const rules = this.#shown().map(({ rule, shown }) => `${rule.key}=${shown}`);
    const message = `scheduling is discouraged by ${this.#taintedBy.map(({ key }) => key).join(", ")}`;
    return {
      pressure: this.#taintedBy.length > 0 ? { code: "AvoidanceTriggered", message } : undefined,
      rules: rules.join(",") || undefined,
    };
  }

  /** By the policy's key, as in `cpu=firing,memory=preview`. */
  firingByPolicy(): Map<string, string> {
    const texts = new Map<string, string>();
    for (const { rule, shown } of this.#shown().filter((entry) => fires(entry.shown))) {
      const earlier = texts.get(rule.policy.key);
      texts.set(rule.policy.key, `${earlier ? `${earlier},` : ""}${rule.name}=${shown}`);
    }
    return texts;
  }

  #shown(): Entry[] {
    return [...this.#entries.values()].filter(({ shown }) => shown !== "quiet");
  }
}
