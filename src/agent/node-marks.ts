import { RULES_ANNOTATION } from "../api/names.js";
import type { Condition } from "../api/kubernetes/schemas.js";
import { withCondition } from "../api/kubernetes/conditions.js";
import type { Node } from "../api/kubernetes/objects.js";
import type { Reason } from "../api/reason.js";
import type { KubeClient } from "../kube/client.js";

const TAINT_KEY = "interference.crane.io";
const CONDITION_TYPE = "interference-identified";

export interface MarkedNode extends Node {
  readonly spec?: { readonly taints?: readonly { readonly key: string; readonly effect: string }[] };
  readonly status?: Node["status"] & { readonly conditions?: readonly Condition[] };
}

/** What the agent shows on its Node. */
export interface Marks {
  /** Why scheduling is discouraged. Without it there is no taint. */
  readonly pressure?: Reason | undefined;
  /** The rules that fire or cannot be judged. Without it there is no annotation. */
  readonly rules?: string | undefined;
  /** Removes the condition, which would otherwise stay as False. */
  readonly erased?: boolean;
}

export interface NodePatch {
  readonly subresource: "" | "/status";
  readonly body: object;
}

const CALM = { code: "NoInterference", message: "no rule asks to keep pods away" };

/** The strategic merge patches that bring the node to `marks`; none if it is there. */
export function markPatches(node: MarkedNode, marks: Marks, now: number): NodePatch[] {
  return [...taintPatch(node, marks), ...conditionPatch(node, marks, now)];
}

function taintPatch({ metadata, spec }: MarkedNode, { pressure, rules }: Marks): NodePatch[] {
  const taints = spec?.taints ?? [];
  const others = taints.filter(({ key }) => key !== TAINT_KEY);
  const annotations = { [RULES_ANNOTATION]: rules ?? null };
  if (others.length < taints.length === (pressure !== undefined)) {
    const same = metadata.annotations?.[RULES_ANNOTATION] === rules;
    return same ? [] : [{ subresource: "", body: { metadata: { annotations } } }];
  }
  const wanted = pressure === undefined ? others : [...others, { key: TAINT_KEY, effect: "PreferNoSchedule" }];
  // Taints are replaced as a whole, so the version guards those that others have set meanwhile.
  const body = { metadata: { annotations, resourceVersion: metadata.resourceVersion }, spec: { taints: wanted } };
  return [{ subresource: "", body }];
}

function conditionPatch({ status }: MarkedNode, { pressure, erased }: Marks, now: number): NodePatch[] {
  const patch = (conditions: object[]): NodePatch[] => [{ subresource: "/status", body: { status: { conditions } } }];
  const present = status?.conditions?.find(({ type }) => type === CONDITION_TYPE);
  if (present === undefined && pressure === undefined) return [];
  if (erased) return patch([{ type: CONDITION_TYPE, $patch: "delete" }]);
  const { code: reason, message } = pressure ?? CALM;
  const wanted: Condition = { type: CONDITION_TYPE, status: pressure ? "True" : "False", reason, message };
  if (present?.status === wanted.status && present.reason === reason && present.message === message) return [];
  return patch(withCondition(present && [present as Condition], wanted, now));
}

/** Returns the node as the last patch left it. */
export async function patchNode(
  client: KubeClient,
  node: MarkedNode,
  patches: readonly NodePatch[],
  signal: AbortSignal,
): Promise<MarkedNode> {
  let latest = node;
  for (const { subresource, body } of patches) {
    const path = `/api/v1/nodes/${encodeURIComponent(node.metadata.name ?? "")}${subresource}`;
    const contentType = "application/strategic-merge-patch+json";
    latest = await client.transport.json<MarkedNode>({ method: "PATCH", path, body, contentType, signal });
  }
  return latest;
}
