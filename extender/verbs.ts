import type { Pod } from "../src/api/kubernetes/objects.js";
import { exceededLimit, hasRoom, scoreNode, toExtenderScores } from "../src/decisions/placement/decide.js";
import type { IncomingPod } from "../src/decisions/placement/estimate.js";
import { zoneRejection, type PinnedPod } from "../src/decisions/placement/explain-zones.js";
import { combinedScore, zoneScore } from "../src/decisions/placement/zones.js";
import type { ReplyBody } from "../src/runtime/http.js";
import type { LoadView } from "./load-view.js";
import type { CandidateNodes } from "./node-table.js";
import { writeFilterResult, writePreemptResult, writeScores, type NodeArgs, type PreemptArgs } from "./protocol.js";
import { pinnedPodOf } from "./zone-view.js";

/** Called for a pod when the filter has rejected every candidate node. */
export type OnAllNodesRejected = (pod: Pod, incoming: IncomingPod, candidates: readonly string[]) => void;

const loadRejection = (candidates: CandidateNodes, index: number, pod: IncomingPod): string | undefined =>
  hasRoom(candidates.summary(index), pod) ? undefined : exceededLimit(candidates.assessment(index), pod)?.message;

export function filter(args: NodeArgs, view: LoadView, onAllNodesRejected: OnAllNodesRejected): ReplyBody {
  view.forgetAssumed(args.pod);
  const now = view.now();
  const incoming = view.incoming(args.pod);
  const candidates = view.candidates(args.names, args.nodes, now);
  const pinned = pinnedPodOf(args.pod);
  const rejections = args.names.map(
    (_, index) =>
      loadRejection(candidates, index, incoming) ?? (pinned && zoneRejection(candidates.zones(index), pinned)),
  );
  const first = rejections.indexOf(undefined);
  const only = first === rejections.lastIndexOf(undefined) ? args.names[first] : undefined;
  // With one node left the scheduler asks for no scores.
  if (only !== undefined) view.assume(args.pod, incoming, only, now);
  if (first < 0 && rejections.length > 0) onAllNodesRejected(args.pod, incoming, args.names);
  return writeFilterResult(args, rejections, candidates.plain);
}

/** Where no node pins, load alone decides. */
function withZoneScores(
  scores: readonly number[],
  candidates: CandidateNodes,
  pod: PinnedPod,
  pack: boolean,
): readonly number[] {
  if (scores.every((_, index) => candidates.zones(index) === undefined)) return scores;
  return scores.map((score, index) => {
    const room = candidates.zones(index);
    return combinedScore(score, room && zoneScore(room, pod, pack));
  });
}

export function prioritize(args: NodeArgs, view: LoadView): ReplyBody {
  view.forgetAssumed(args.pod);
  const now = view.now();
  const incoming = view.incoming(args.pod);
  const candidates = view.candidates(args.names, args.nodes, now);
  const byLoad = args.names.map((_, index) => scoreNode(candidates.summary(index), incoming));
  const pinned = pinnedPodOf(args.pod);
  const scores = pinned ? withZoneScores(byLoad, candidates, pinned, view.policy.packCeiling !== undefined) : byLoad;
  const { extenderScores, best } = toExtenderScores(scores, view.hasAssumedPod(now));
  const likelyNode = args.names[best];
  if (likelyNode !== undefined) view.assume(args.pod, incoming, likelyNode, now);
  return writeScores(args, extenderScores, candidates.plain);
}

/** Keeps only the nodes that the filter would pass, so that no pod is preempted for one that is then rejected. */
export function preempt({ pod, victims }: PreemptArgs, view: LoadView): string {
  view.forgetAssumed(pod);
  const now = view.now();
  const incoming = view.incoming(pod);
  const candidates = view.candidates([...victims.keys()], undefined, now);
  const pinned = pinnedPodOf(pod);
  const kept = [...victims].filter(([node, { Pods }], index) => {
    const evicted = Pods.map(({ UID }) => UID);
    return !(
      loadRejection(candidates, index, incoming) ??
      (pinned && zoneRejection(view.zones.room(node, evicted), pinned))
    );
  });
  return writePreemptResult(kept);
}
