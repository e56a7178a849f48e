import type { Pod } from "../src/api/kubernetes/objects.js";
import { exceededLimit, hasRoom, scoreNode, toExtenderScores } from "../src/decisions/placement/decide.js";
import type { IncomingPod } from "../src/decisions/placement/estimate.js";
import { zoneRejection, type PinnedPod } from "../src/decisions/placement/explain-zones.js";
import { combinedScore, zoneScore } from "../src/decisions/placement/zones.js";
import type { LoadView } from "./load-view.js";
import type { Offered } from "./node-table.js";
import { writeFilterResult, writePreemptResult, writeScores, type NodeArgs, type PreemptArgs } from "./protocol.js";
import { pinnedPodOf } from "./zone-view.js";

/** Hears of each pod for which no offered node was left. */
export type TurnedAway = (pod: Pod, incoming: IncomingPod, offered: readonly string[]) => void;

const refusalOf = (offered: Offered, index: number, pod: IncomingPod): string | undefined =>
  hasRoom(offered.summary(index), pod) ? undefined : exceededLimit(offered.assessment(index), pod)?.message;

export function filter(args: NodeArgs, view: LoadView, turnedAway: TurnedAway): string {
  view.withdraw(args.pod);
  const now = view.now();
  const incoming = view.incoming(args.pod);
  const offered = view.offer(args.names, args.nodes, now);
  const pinned = pinnedPodOf(args.pod);
  const refusals = args.names.map(
    (_, index) => refusalOf(offered, index, incoming) ?? (pinned && zoneRejection(offered.zones(index), pinned)),
  );
  const first = refusals.indexOf(undefined);
  const only = first === refusals.lastIndexOf(undefined) ? args.names[first] : undefined;
  // With one node left the scheduler asks for no scores.
  if (only !== undefined) view.expect(args.pod, incoming, only, now);
  if (first < 0 && refusals.length > 0) turnedAway(args.pod, incoming, args.names);
  return writeFilterResult(args, refusals, offered.plain);
}

/** Where no node pins, load alone decides. */
function withZoneScores(scores: readonly number[], offered: Offered, pod: PinnedPod, pack: boolean): readonly number[] {
  if (scores.every((_, index) => offered.zones(index) === undefined)) return scores;
  return scores.map((score, index) => {
    const room = offered.zones(index);
    return combinedScore(score, room && zoneScore(room, pod, pack));
  });
}

export function prioritize(args: NodeArgs, view: LoadView): string {
  view.withdraw(args.pod);
  const now = view.now();
  const incoming = view.incoming(args.pod);
  const offered = view.offer(args.names, args.nodes, now);
  const byLoad = args.names.map((_, index) => scoreNode(offered.summary(index), incoming));
  const pinned = pinnedPodOf(args.pod);
  const scores = pinned ? withZoneScores(byLoad, offered, pinned, view.policy.packCeiling !== undefined) : byLoad;
  const { extenderScores, best } = toExtenderScores(scores, view.isGuessing(now));
  const expected = args.names[best];
  if (expected !== undefined) view.expect(args.pod, incoming, expected, now);
  return writeScores(args, extenderScores, offered.plain);
}

/** Keeps the nodes that the filter would pass, so that no pod is evicted for one that is then turned away. */
export function preempt({ pod, victims }: PreemptArgs, view: LoadView): string {
  view.withdraw(pod);
  const now = view.now();
  const incoming = view.incoming(pod);
  const offered = view.offer([...victims.keys()], undefined, now);
  const pinned = pinnedPodOf(pod);
  const kept = [...victims].filter(([node, { Pods }], index) => {
    const evicted = Pods.map(({ UID }) => UID);
    return !(refusalOf(offered, index, incoming) ?? (pinned && zoneRejection(view.zones.room(node, evicted), pinned)));
  });
  return writePreemptResult(kept);
}
