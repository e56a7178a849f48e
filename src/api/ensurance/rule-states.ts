import { annotation } from "../annotation.js";
import { RULES_ANNOTATION } from "../names.js";

export interface ReportedRuleState {
  /** The rule's key, such as `NodeQOS/ceiling/cpu`. */
  readonly name: string;
  readonly state: string;
}

/** On a node, as in `NodeQOS/ceiling/cpu=firing,NodeQOS/ceiling/memory=no-data`. A rule's name may contain a comma. */
export const QOS_RULE_STATES = annotation<readonly ReportedRuleState[]>(RULES_ANNOTATION, {
  parse: (text) =>
    [...text.matchAll(/(.+?)=([a-z-]+)(?:,|$)/gsy)].map(([, name = "", state = ""]) => ({ name, state })),
  format: (rules) => rules.map(({ name, state }) => `${name}=${state}`).join(","),
});
